// Unpack what packing.py wrote, and colour values.
const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const exact = (value) => String(Number(value.toPrecision(6))).replace("-", "−");
const number = (value) => exact(Number(value.toPrecision(2)));
// A file's value to three digits, or one that the page holds only roughly.
const stated = (value, isExact) => (isExact ? exact(Number(value.toPrecision(3))) : `≈ ${number(value)}`);
const FONT = "system-ui, sans-serif";
// ColorBrewer's YlOrRd and Blues, and Okabe and Ito's lines: safe for the colour-blind.
const WARM = [[255, 237, 160], [254, 178, 76], [252, 78, 42], [189, 0, 38], [110, 0, 32]];
const COOL = [[198, 219, 239], [107, 174, 214], [33, 113, 181], [8, 69, 148], [8, 40, 95]];
const LINES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

async function unpack(text, Type = Uint8Array) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return new Type(await new Response(stream).arrayBuffer());
}

// Return each value's place among the numbers of three digits.
function joinBytes(bytes) {
  const count = bytes.length / 2;
  return Int16Array.from({ length: count }, (_, i) => (bytes[i] & 255) + 256 * bytes[count + i]);
}

// A matrix whose columns lie at the places x. Between them it is interpolated.
async function unpackMatrix(packed) {
  const { rows, x, step, offset, scale } = packed;
  const isExact = scale === "digits";
  const bytes = await unpack(packed.codes, Int8Array);
  const codes = isExact ? joinBytes(bytes) : bytes;
  const courses = packed.courses && (await unpack(packed.courses, Float32Array));
  const width = codes.length / rows;
  if (!courses) for (let i = 0; i < codes.length; i++) if (i % width) codes[i] += codes[i - 1];
  const expand = { root: (v) => v * Math.abs(v), log: (v) => 10 ** v, plain: (v) => v }[scale];
  function cell(row, column) {
    if (courses) {
      let sum = 0;
      for (let k = 0; k < width; k++) sum += codes[row * width + k] * courses[k * x.length + column];
      return expand(offset + sum);
    }
    const code = codes[row * width + column];
    if (!isExact) return expand(offset + step * code);
    return Math.sign(code) * (100 + (Math.abs(code) % 900)) * 10 ** (Math.floor(Math.abs(code) / 900) + offset - 2);
  }
  const columnAt = (place) => x.findIndex((one) => Math.abs(one - place) < 0.005);
  return {
    rows,
    x,
    isExact,
    isExactAt: (place) => isExact && columnAt(place) >= 0,
    covers: (place) => place > x[0] - 0.005 && place < x.at(-1) + 0.005,
    row: (row) => x.map((_, column) => cell(row, column)),
    at(wanted) {
      const place = x[columnAt(wanted)] ?? wanted;
      const high = clamp(x.findLastIndex((one) => one < place) + 1, 0, x.length - 1);
      const low = Math.max(high - 1, 0);
      const share = high > low ? clamp((place - x[low]) / (x[high] - x[low]), 0, 1) : 1;
      const values = new Float32Array(rows);
      for (let row = 0; row < rows; row++)
        values[row] = share * cell(row, high) + (share < 1 ? (1 - share) * cell(row, low) : 0);
      return values;
    },
  };
}

const opened = new Map();
// Return one of the page's data blocks, with its matrix unpacked on first use.
function load(id) {
  if (!id) return null;
  if (!opened.has(id)) {
    const block = JSON.parse($(id).textContent);
    const matrices = Promise.all([block.values, block.mean].map((one) => one && unpackMatrix(one)));
    opened.set(id, matrices.then(([values, mean]) => ({ ...block, values, mean })));
  }
  return opened.get(id);
}

// The colour of a level from -1 to 1. What is not significant is nearly grey.
function colour(level, isMuted) {
  const scale = level < 0 ? COOL : WARM;
  const place = Math.min(Math.abs(level), 1) * (scale.length - 1);
  const low = Math.min(Math.floor(place), scale.length - 2);
  const rgb = scale[low].map((part, i) => part + (place - low) * (scale[low + 1][i] - part));
  return isMuted ? rgb.map((part) => 0.3 * part + 0.7 * 200) : rgb;
}

const css = (rgb) => `rgb(${rgb.map(Math.round)})`;

// Return a function from levels to colours, or to null below the threshold.
function painter(threshold, isMuted) {
  const table = Array.from({ length: 255 }, (_, i) => colour(i / 127 - 1, isMuted));
  return (level) =>
    level && Math.abs(level) >= threshold ? table[Math.round(127 + 127 * clamp(level, -1, 1))] : null;
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
