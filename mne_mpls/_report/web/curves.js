// Waveforms, spectra, the scalp's map and the colour bar.
function prepare(canvas, height) {
  const width = canvas.clientWidth || 600;
  const ratio = Math.max(2, devicePixelRatio);
  Object.assign(canvas, { width: ratio * width, height: ratio * height });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.fillStyle = "#fff";
  context.fillRect(0, 0, width, height);
  context.font = `12px ${FONT}`;
  return [context, width];
}

function ticks(low, high, most) {
  const rough = (high - low) / most || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Draw lines {x, y, colour, width, dash}. Return the place on the axis of a click.
function drawCurves(canvas, lines, { axis, unit, isLog, span, cursor }) {
  const [height, left, bottom, margin] = [190, 54, 34, 14];
  const [context, width] = prepare(canvas, height);
  const lift = isLog ? (y) => Math.log10(Math.max(y, 1e-30)) : (y) => y;
  let [x0, x1, y0, y1] = [Infinity, -Infinity, isLog ? Infinity : 0, isLog ? -Infinity : 0];
  for (const line of lines) {
    [x0, x1] = [Math.min(x0, line.x[0]), Math.max(x1, line.x.at(-1))];
    for (const y of line.y) [y0, y1] = [Math.min(y0, lift(y)), Math.max(y1, lift(y))];
  }
  if (isLog) y0 = Math.max(y0, y1 - 6);
  if (y0 === y1) y1 += 1;
  const across = (x) => left + ((x - x0) / (x1 - x0 || 1)) * (width - left - margin);
  const up = (y) => margin + ((y1 - y) / (y1 - y0)) * (height - bottom - margin);
  if (span) {
    context.fillStyle = "#fdf3cf";
    const [start, stop] = span.map((x) => across(clamp(x, x0, x1)));
    context.fillRect(start, margin, Math.max(stop - start, 1), height - bottom - margin);
  }
  Object.assign(context, { fillStyle: "#333", textAlign: "center" });
  for (const x of ticks(x0, x1, width / 70)) context.fillText(exact(x), across(x), height - bottom + 15);
  context.fillText(axis, (left + width) / 2, height - 3);
  context.textAlign = "right";
  for (const y of ticks(y0, y1, 5).filter((one) => !isLog || y1 - y0 < 1.5 || Number.isInteger(one))) {
    context.fillStyle = "#333";
    context.fillText(isLog && y < -2.5 ? (10 ** y).toExponential(0).replace("-", "−") : number(isLog ? 10 ** y : y), left - 4, up(y) + 4);
    context.fillStyle = y || isLog ? "#0001" : "#0005";
    context.fillRect(left, up(y), width - left - margin, 1);
  }
  context.save();
  context.translate(11, (height - bottom) / 2);
  context.rotate(-Math.PI / 2);
  Object.assign(context, { fillStyle: "#333", textAlign: "center" }).fillText(unit, 0, 0);
  context.restore();
  for (const line of lines) {
    Object.assign(context, { strokeStyle: line.colour, lineWidth: line.width ?? 1.8 }).beginPath();
    context.setLineDash(line.dash ?? []);
    line.x.forEach((x, i) => context.lineTo(across(x), up(Math.max(lift(line.y[i]), y0))));
    context.stroke();
  }
  context.fillStyle = "#000";
  if (cursor !== undefined) context.fillRect(across(cursor) - 0.5, margin, 1, height - bottom - margin);
  return (offset) => x0 + ((offset - left) / (width - left - margin)) * (x1 - x0);
}

const scalpColour = (level) => colour(level).map((part) => 255 + Math.min(1, 6 * Math.abs(level)) * (part - 255));

// The scalp from above, nose up. Places are within the unit circle.
function drawScalp(canvas, places, values, top) {
  const [context, size] = prepare(canvas, canvas.clientWidth || 150);
  const [radius, cells] = [0.44 * size, 40];
  const small = element("canvas", { width: cells, height: cells });
  const image = small.getContext("2d").createImageData(cells, cells);
  for (let cell = 0; cell < cells * cells; cell++) {
    const [x, y] = [(2 * (cell % cells) + 1) / cells - 1, 1 - (2 * Math.floor(cell / cells) + 1) / cells];
    let [sum, total] = [0, 0];
    places.forEach((place, i) => {
      const weight = place ? ((x - place[0]) ** 2 + (y - place[1]) ** 2 + 0.6 / places.length) ** -3 : 0;
      [sum, total] = [sum + weight * values[i], total + weight];
    });
    image.data.set([...scalpColour(sum / total / top || 0), 255], 4 * cell);
  }
  small.getContext("2d").putImageData(image, 0, 0);
  context.translate(size / 2, size / 2);
  context.arc(0, 0, radius, 0, 2 * Math.PI);
  context.save();
  context.clip();
  context.drawImage(small, -radius, -radius, 2 * radius, 2 * radius);
  context.restore();
  context.moveTo(-7, -radius);
  context.lineTo(0, -radius - 8);
  context.lineTo(7, -radius);
  context.stroke();
  context.fillStyle = "#000";
  for (const [x, y] of places.filter(Boolean)) context.fillRect(radius * x - 0.8, -radius * y - 0.8, 1.6, 1.6);
  context.textAlign = "center";
  [..."LR"].forEach((letter, side) => context.fillText(letter, (2 * side - 1) * 0.42 * size, -0.36 * size));
}

function drawBar(canvas, { top, unit, isSigned }, paint) {
  const [context, width] = prepare(canvas, 52);
  const [low, margin] = [isSigned ? -1 : 0, 20];
  for (let x = margin; x < width - margin; x++) {
    context.fillStyle = css(paint(low + ((1 - low) * (x - margin)) / (width - 2 * margin)) ?? [228, 228, 228]);
    context.fillRect(x, 2, 1.5, 14);
  }
  Object.assign(context, { fillStyle: "#333", textAlign: "center" }).fillText(unit, width / 2, 47);
  for (const value of ticks(low * top, top, width / 55))
    context.fillText(exact(value), margin + ((value / top - low) / (1 - low)) * (width - 2 * margin), 31);
}
