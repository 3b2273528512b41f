// Draw maps on the cortex and through it. The brain is turned once for all panels, into
// a picture of triangles, and each map only colours that. So no WebGL is needed.
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

async function unpackAnatomy() {
  const packed = JSON.parse($("anatomy").textContent);
  const types = {
    inflated: Float32Array, folded: Float32Array, faces: Uint16Array, sulcal: Uint8Array,
    nearest: Uint32Array, voxels: Uint32Array, t1: Uint8Array, places: Float32Array, regions: Uint32Array,
    rounded: Int16Array,
  };
  for (const [name, Type] of Object.entries(types)) packed[name] = await unpack(packed[name], Type);
  packed.placeOf = (source) => [...packed.places.subarray(3 * source, 3 * source + 3)];
  packed.regionOf = (source) => packed.names[packed.regions[source]];
  return packed;
}

// The picture's right and up, and the way to the eye, for angles in degrees.
function axesOf([turn, tilt]) {
  const [a, b] = [turn, tilt].map((angle) => (angle * Math.PI) / 180);
  return [
    [Math.cos(a), Math.sin(a), 0],
    [-Math.sin(a) * Math.sin(b), Math.cos(a) * Math.sin(b), Math.cos(b)],
    [Math.sin(a) * Math.cos(b), -Math.cos(a) * Math.cos(b), Math.sin(b)],
  ];
}

// Find each pixel's triangle and light. The sphere around the brain fills the picture,
// so that no turn can clip it.
function rasterise(points, faces, angles, size, isShown = () => true) {
  const axes = axesOf(angles);
  const count = points.length / 3;
  const [low, high] = [[Infinity, Infinity, Infinity], [-Infinity, -Infinity, -Infinity]];
  for (let i = 0; i < 3 * count; i++)
    if (isShown(Math.floor(i / 3))) {
      low[i % 3] = Math.min(low[i % 3], points[i]);
      high[i % 3] = Math.max(high[i % 3], points[i]);
    }
  const centre = low.map((end, axis) => (end + high[axis]) / 2);
  const seen = new Float32Array(3 * count);
  let reach = 0;
  for (let v = 0; v < count; v++) {
    const offset = [points[3 * v] - centre[0], points[3 * v + 1] - centre[1], points[3 * v + 2] - centre[2]];
    for (let axis = 0; axis < 3; axis++) seen[3 * v + axis] = dot(axes[axis], offset);
    if (isShown(v)) reach = Math.max(reach, dot(offset, offset));
  }
  const zoom = size / 2 / (1.02 * Math.sqrt(reach));
  for (let i = 0; i < 3 * count; i += 3) {
    seen[i] = size / 2 + zoom * seen[i];
    seen[i + 1] = size / 2 - zoom * seen[i + 1];
    seen[i + 2] *= zoom;
  }
  const face = new Int32Array(size * size).fill(-1);
  const depth = new Float32Array(size * size).fill(-Infinity);
  const weights = new Float32Array(2 * size * size);
  const normals = new Float32Array(3 * count);
  for (let f = 0; f < faces.length; f += 3) {
    if (!isShown(faces[f])) continue;
    const [a, b, c] = [3 * faces[f], 3 * faces[f + 1], 3 * faces[f + 2]];
    const [ux, uy, uz] = [seen[b] - seen[a], seen[b + 1] - seen[a + 1], seen[b + 2] - seen[a + 2]];
    const [vx, vy, vz] = [seen[c] - seen[a], seen[c + 1] - seen[a + 1], seen[c + 2] - seen[a + 2]];
    const area = ux * vy - uy * vx;
    for (const corner of [a, b, c]) {
      normals[corner] += uy * vz - uz * vy;
      normals[corner + 1] += uz * vx - ux * vz;
      normals[corner + 2] += area;
    }
    if (area >= 0) continue; // it faces away
    const [left, right] = [Math.min(0, ux, vx) + seen[a], Math.max(0, ux, vx) + seen[a]];
    const [top, bottom] = [Math.min(0, uy, vy) + seen[a + 1], Math.max(0, uy, vy) + seen[a + 1]];
    for (let y = Math.ceil(top); y <= bottom; y++)
      for (let x = Math.ceil(left); x <= right; x++) {
        const u = ((x - seen[a]) * vy - (y - seen[a + 1]) * vx) / area;
        const v = (ux * (y - seen[a + 1]) - uy * (x - seen[a])) / area;
        const z = seen[a + 2] + u * uz + v * vz;
        const pixel = y * size + x;
        if (u < -1e-4 || v < -1e-4 || u + v > 1.0001 || z <= depth[pixel]) continue;
        depth[pixel] = z;
        face[pixel] = f;
        weights[2 * pixel] = u;
        weights[2 * pixel + 1] = v;
      }
  }
  const light = Float32Array.from({ length: count }, (_, v) =>
    Math.abs(normals[3 * v + 2]) / (Math.hypot(normals[3 * v], normals[3 * v + 1], normals[3 * v + 2]) || 1));
  return {
    size, axes, face, light, depth, seen,
    // A value of the vertices, at a pixel that shows the brain.
    blend(values, pixel) {
      const f = face[pixel];
      const u = weights[2 * pixel];
      const v = weights[2 * pixel + 1];
      return (1 - u - v) * values[faces[f]] + u * values[faces[f + 1]] + v * values[faces[f + 2]];
    },
    project: (place) => [1, -1].map((sign, axis) =>
      size / 2 + sign * zoom * dot(axes[axis], place.map((mm, i) => mm - centre[i]))),
    zoom,
  };
}

function fill(context, view, left, top, rgbAt) {
  const image = context.createImageData(view.size, view.size);
  image.data.fill(255);
  for (let pixel = 0; pixel < view.face.length; pixel++) if (view.face[pixel] >= 0) rgbAt(image.data, pixel);
  context.putImageData(image, left, top);
}

// Name the directions that lie left and right in a picture, and the side that it shows.
function markSides(context, right, left, top, size, usualSize, whose = "") {
  // A narrow screen shrinks the picture, but not its letters to under 11 px.
  const { width, clientWidth } = context.canvas;
  const fontSize = Math.max(usualSize, clientWidth && (11 * width) / clientWidth);
  const [inset, baseline] = [1.3 * usualSize, top + 0.5 * usualSize + 0.8 * fontSize];
  const pair = Math.abs(right[0]) >= Math.abs(right[1]) ? [..."LR"] : [..."PA"];
  if (right[Number(pair[0] === "P")] < 0) pair.reverse();
  Object.assign(context, { font: `${fontSize}px ${FONT}`, fillStyle: "#555", textAlign: "center" });
  pair.forEach((letter, side) => context.fillText(letter, left + inset + (size - 2 * inset) * side, baseline));
  context.fillText(whose, left + size / 2, baseline);
}

function drawCortex(canvas, anatomy, view, levels, paint, vertex, side) {
  const context = canvas.getContext("2d");
  const values = Float32Array.from(anatomy.nearest, (source) => (source ? levels[source - 1] : 0));
  fill(context, view, 0, 0, (data, pixel) => {
    const rgb = paint(view.blend(values, pixel));
    const grey = rgb ? 0 : 228 - 42 * view.blend(anatomy.sulcal, pixel);
    const light = 0.55 + 0.45 * view.blend(view.light, pixel);
    for (let i = 0; i < 3; i++) data[4 * pixel + i] = light * (rgb ? rgb[i] : grey);
  });
  const isFromSide = Math.abs(view.axes[0][0]) < Math.abs(view.axes[0][1]);
  const both = isFromSide ? `From the ${view.axes[0][1] > 0 ? "right" : "left"}` : "";
  markSides(context, view.axes[0], 0, 0, view.size, 22, { 0: "Left hemisphere", 1: "Right hemisphere" }[side] ?? both);
  if (isInSight(view, vertex)) ring(context, view.seen[3 * vertex], view.seen[3 * vertex + 1], 7);
}

function isInSight(view, vertex) {
  const [x, y, z] = view.seen.subarray(3 * vertex, 3 * vertex + 3);
  return Math.abs(view.depth[Math.round(y) * view.size + Math.round(x)] - z) < 8;
}

function ring(context, x, y, radius) {
  for (const [strokeStyle, lineWidth] of [["#fff", 5], ["#000", 2]]) {
    Object.assign(context, { strokeStyle, lineWidth }).beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.stroke();
  }
}

// The largest value along each line of sight, from the side, the back and the top.
const GLASS = 240;
let glassViews;
function drawGlass(canvas, anatomy, levels, paint) {
  glassViews ??= [[90, 0], [0, 0], [0, 90]].map((angles) => rasterise(anatomy.folded, anatomy.faces, angles, GLASS));
  Object.assign(canvas, { width: 3 * GLASS, height: GLASS });
  const context = canvas.getContext("2d");
  const shown = [...levels.keys()].filter((source) => paint(levels[source]));
  shown.sort((a, b) => Math.abs(levels[a]) - Math.abs(levels[b]));
  glassViews.forEach((view, i) => {
    fill(context, view, i * GLASS, 0, (data, pixel) =>
      data.fill(205 + 40 * view.blend(view.light, pixel), 4 * pixel, 4 * pixel + 3));
    for (const source of shown) {
      const [x, y] = view.project(anatomy.placeOf(source));
      Object.assign(context, { fillStyle: css(paint(levels[source])) }).beginPath();
      context.arc(i * GLASS + x, y, view.zoom * anatomy.radius, 0, 2 * Math.PI);
      context.fill();
    }
    markSides(context, view.axes[0], i * GLASS, 0, GLASS, 26, i ? "" : "L+R");
  });
}

// One of the three slices through a place. Return where its pixels lie, in mm.
function drawSlice(canvas, anatomy, axis, place, levels, paint) {
  const { shape, origin, step } = anatomy;
  const [across, up] = [0, 1, 2].filter((other) => other !== axis);
  const [side, zoom] = [Math.max(...shape), 3];
  const toMm = (x, y) => {
    const found = [...place];
    const middle = (one) => origin[one] + (step[one] * (shape[one] - 1)) / 2;
    found[across] = middle(across) + 2 * (x * side - side / 2);
    found[up] = middle(up) - 2 * (y * side - side / 2);
    return found;
  };
  const small = element("canvas", { width: side, height: side });
  const image = small.getContext("2d").createImageData(side, side);
  for (let pixel = 0; pixel < side * side; pixel++) {
    const voxel = voxelAt(anatomy, toMm(((pixel % side) + 0.5) / side, (Math.floor(pixel / side) + 0.5) / side));
    const [source, grey] = voxel < 0 ? [0, 0] : [anatomy.voxels[voxel], anatomy.t1[voxel]];
    image.data.set([...((source && paint(levels[source - 1])) || [grey, grey, grey]), 255], 4 * pixel);
  }
  small.getContext("2d").putImageData(image, 0, 0);
  const size = (canvas.width = canvas.height = zoom * side);
  const context = canvas.getContext("2d");
  context.drawImage(small, 0, 0, size, size);
  const corner = toMm(0, 0);
  context.fillStyle = "#4dd0e1";
  context.fillRect(((place[across] - corner[across]) / 2) * zoom, 0, 1, size);
  context.fillRect(0, ((corner[up] - place[up]) / 2) * zoom, size, 1);
  Object.assign(context, { font: `16px ${FONT}`, fillStyle: "#fff", textAlign: "center" });
  [...(axis ? "LR" : "PA")].forEach((letter, i) => context.fillText(letter, size * (0.06 + 0.88 * i), 22));
  if (!axis) context.fillText(["Left", "Midline", "Right"][1 + Math.sign(place[0])], size / 2, 22);
  return toMm;
}

function voxelAt({ shape, origin, step }, place) {
  const [i, j, k] = place.map((mm, axis) => Math.round((mm - origin[axis]) / step[axis]));
  const isInside = [i, j, k].every((index, axis) => index >= 0 && index < shape[axis]);
  return isInside ? (i * shape[1] + j) * shape[2] + k : -1;
}
