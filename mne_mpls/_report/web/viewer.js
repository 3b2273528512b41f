// "Where and when": a scene's maps side by side, tied to one time and one place.
// Users' names only ever go into text nodes and onto canvases.
const SIZE = 440;
const AXES = ["x", "y", "z"];
const SIMPLIFIED = "Simplified to keep this page small: small values may be far from the file's.";
const anatomy = await unpackAnatomy();
const scenes = JSON.parse($("scenes").textContent);
const half = anatomy.nearest.length / 2;
let scene, panels, chosen, angles, view, vertex, frame;

const cross = () => AXES.map((name) => Number($(name).value));
// A value is a source's, so its place is named, and not that of the cross beside it.
const placeShown = () => (source ? anatomy.rounded.subarray(3 * source - 3, 3 * source) : cross()).join(", ");
const moment = () => Number($("moment").value);
const isMean = () => $("mean").checked;
const largest = (values) => values.reduce((top, value) => Math.max(top, Math.abs(value)), 0);
const isOwnScale = () => $("scale").value === "own";
const commonTop = () => Math.max(scene.least, ...panels.map((one) => one.top)) || 1;
const levelsOf = (panel) => panel.now.map((value) => value / (isOwnScale() ? panel.top || 1 : commonTop()));
const paintOf = (panel) => painter($("threshold").value / 100, panel.isMuted);

async function openPanel(described, position) {
  const [map, other] = await Promise.all([load(described.map), load(described.minus)]);
  const both = (read) => {
    const [first, second] = [read(map), other && read(other)];
    return other ? first.map((value, i) => value - second[i]) : first;
  };
  const panel = {
    ...map,
    ...described,
    colour: LINES[position % LINES.length],
    at: (place) => both(({ values }) => values.at(place)),
    meanOf: () => both(({ mean, values }) => (mean ?? values).at(0)),
    row: (source) => both(({ values }) => values.row(source)),
    isSimplified: !map.values.isExact || other?.values.isExact === false,
    sensors: await load(other ? null : map.sensors),
    residual: await load(other ? null : map.residual),
    regions: await load(other ? null : map.regions),
  };
  if (other) {
    const tops = map.values.x.map((place) => largest(panel.at(place)));
    Object.assign(panel, { highest: Math.max(...tops), isSigned: true });
  }
  panel.cortex = element("canvas", { className: "cortex", width: SIZE, height: SIZE, tabIndex: 0, role: "img" });
  panel.cortex.ariaLabel = `${panel.label}. Arrow keys turn the brain, and Enter picks its middle.`;
  panel.glass = element("canvas", { className: "glass", role: "img", ariaLabel: `${panel.label}, seen through` });
  panel.button = element("button", { onclick: () => choose(panel) }, panel.label);
  panel.button.style.borderColor = panel.colour;
  panel.note = element("p", { className: "note" });
  listen(panel);
  return panel;
}

function listen(panel) {
  const canvas = panel.cortex;
  let start;
  const pick = (x, y) => {
    const face = view.face[Math.floor(y * SIZE) * SIZE + Math.floor(x * SIZE)];
    if (!(face >= 0)) return;
    const source = anatomy.nearest[anatomy.faces[face]];
    const at = 3 * anatomy.faces[face];
    chosen = panel;
    moveCross(source ? anatomy.placeOf(source - 1) : [...anatomy.folded.subarray(at, at + 3)], anatomy.faces[face]);
  };
  canvas.onpointerdown = (event) => {
    start = { x: event.clientX, y: event.clientY, angles, hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!start) return;
    const [dx, dy] = [event.clientX - start.x, event.clientY - start.y];
    start.hasMoved ||= Math.hypot(dx, dy) > 4;
    if (start.hasMoved) turn([start.angles[0] - dx / 2, start.angles[1] + dy / 2]);
  };
  canvas.onpointerup = (event) => {
    if (start && !start.hasMoved) pick(event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight);
    start = null;
  };
  canvas.onpointercancel = () => (start = null);
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [15, 0], ArrowRight: [-15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] }[event.key];
    if (step) turn([angles[0] + step[0], angles[1] + step[1]]);
    else if (event.key === "Enter") pick(0.5, 0.5);
    else return;
    event.preventDefault();
  };
}

function turn([around, tilt]) {
  [angles, view] = [[around, clamp(tilt, -90, 90)], null];
  redraw();
}

function choose(panel) {
  chosen = panel;
  redraw();
}

// Among the vertices that show a source, if any do. Near the midline the nearest of all
// can be in the other hemisphere.
function nearestVertex(place, source) {
  const isOwn = source && anatomy.nearest.includes(source);
  let [best, least] = [0, Infinity];
  for (let v = 0; v < 2 * half; v++) {
    if (isOwn && anatomy.nearest[v] !== source) continue;
    const distance = Math.hypot(...place.map((mm, axis) => anatomy.folded[3 * v + axis] - mm));
    if (distance < least) [best, least] = [v, distance];
  }
  return best;
}

let source; // counted from 1, or 0 where the cross is on none
function moveCross(place, at) {
  AXES.forEach((name, axis) => ($(name).value = Math.round(place[axis])));
  let least = 2 * anatomy.radius + 2;
  source = 0;
  for (let i = 0; i < anatomy.regions.length; i++) {
    const distance = Math.hypot(...anatomy.placeOf(i).map((mm, axis) => mm - place[axis]));
    if (distance < least) [source, least] = [i + 1, distance];
  }
  vertex = at ?? nearestVertex(place, source);
  redraw();
}

const lookAtCortex = () => rasterise(anatomy.inflated, anatomy.faces, angles, SIZE, (v) => $("side").value.includes(Number(v >= half)));

// Look at the cross from outside, or at its hemisphere alone if the other would hide it.
function faceCross() {
  const side = Number(vertex >= half);
  const way = [0, 1, 2].map((axis) => (anatomy.inflated[3 * vertex + axis] - anatomy.centres[side][axis]) / anatomy.extent[axis] ** 2);
  const [x, y, z] = way.map((part) => part / Math.hypot(...way));
  const inwards = side ? -x : x;
  const ways = [["01", inwards > 0 ? 0 : x / 2], [side, x / 2], [side, 4 * x]];
  for (const [shown, across] of ways.slice(Number(inwards > 0.6))) {
    $("side").value = shown;
    turn([Math.atan2(across, -y), Math.atan2(z, Math.hypot(Math.max(Math.abs(x), Math.abs(across)), y))].map((angle) => (angle * 180) / Math.PI));
    if (isInSight((view = lookAtCortex()), vertex)) break;
  }
}

function redraw() {
  $("viewer").ariaBusy = "true";
  frame ??= requestAnimationFrame(() => {
    frame = null;
    draw();
    $("viewer").ariaBusy = "false";
  });
}

// Read a panel's map at the slider, or as its mean. Power differs so much between
// frequencies that each has a scale of its own.
function update(panel) {
  const wanted = isMean() ? "mean" : moment();
  if (panel.shownAt === wanted) return;
  const place = scene.slider ? moment() : panel.values.x[0];
  panel.isMapped = isMean() || panel.values.covers(place);
  panel.now = isMean() ? panel.meanOf() : panel.at(place).fill(0, panel.isMapped ? Infinity : 0);
  // No file holds a difference, and that of two rounded values is not exact.
  panel.isExact = !panel.minus && (isMean() ? (panel.mean ?? panel.values).isExact : panel.values.isExactAt(place));
  panel.top = isMean() || scene.isSpectrum ? largest(panel.now) : panel.highest;
  panel.isTopExact = isMean() || scene.isSpectrum ? panel.isExact : !panel.minus;
  panel.shownAt = wanted;
}

function draw() {
  view ??= lookAtCortex();
  panels.forEach(update);
  for (const panel of panels) {
    const [levels, paint] = [levelsOf(panel), paintOf(panel)];
    drawCortex(panel.cortex, anatomy, view, levels, paint, vertex, $("side").value);
    const state = [panel.shownAt, $("threshold").value, $("scale").value, panel.glass.clientWidth].join();
    if (panel.glassState !== state) drawGlass(panel.glass, anatomy, levels, paint);
    panel.glassState = state;
    panel.button.ariaPressed = panel === chosen;
    const maximum = isOwnScale() ? `Its maximum is ${stated(panel.top, panel.isTopExact)} ${panel.unit}.` : "";
    panel.note.textContent = [panel.verdict, maximum, !panel.isMapped && "Not mapped at this time.", panel.isSimplified && SIMPLIFIED].filter(Boolean).join(" ");
  }
  const scale = isOwnScale() ? { top: 100, unit: "% of each map's maximum" } : { top: commonTop(), unit: chosen.unit };
  drawBar($("bar"), { ...scale, isSigned: panels.some((one) => one.isSigned) }, paintOf(chosen));
  const share = $("threshold").value;
  $("threshold-value").value = isOwnScale() ? `${share}%` : `${number((share * scale.top) / 100)} ${scale.unit} (${share}%)`;
  const when = scene.slider ? `${exact(Number(moment().toFixed(2)))} ${scene.slider.unit}` : "";
  $("moment-value").value = isMean() ? "mean" : when;
  const value = source && chosen.isMapped && `${chosen.label}: ${stated(chosen.now[source - 1], chosen.isExact)} ${chosen.unit}`;
  const parts = [`MNI (${placeShown()})`, source && anatomy.regionOf(source - 1), $("moment-value").value, value];
  $("readout").textContent = parts.filter(Boolean).join(" · ");
  AXES.forEach((name, axis) => {
    const canvas = $(`slice-${name}`);
    const toMm = drawSlice(canvas, anatomy, axis, cross(), levelsOf(chosen), paintOf(chosen));
    canvas.onclick = (event) => moveCross(toMm(event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight));
  });
  drawSensors();
  drawPlace();
}

function plot(name, lines, style, caption) {
  $(name).hidden = !lines.length;
  if (!lines.length) return;
  $(name).querySelector("figcaption").textContent = lines.some((line) => line.isRough) ? `${caption} ${SIMPLIFIED}` : caption;
  const canvas = $(name).querySelector("canvas");
  const toAxis = drawCurves(canvas, lines, { ...style, span: chosen.span, cursor: scene.slider && !isMean() ? moment() : undefined });
  canvas.onclick = (event) => {
    $("moment").value = toAxis(event.offsetX);
    $("moment").oninput();
  };
}

function drawSensors() {
  const { sensors, residual } = chosen;
  const all = (curves, colour) => Array.from({ length: curves?.values.rows ?? 0 }, (_, row) => (
    { x: curves.values.x, y: curves.values.row(row), colour, width: 0.7, isRough: !curves.values.isExact }));
  const lines = all(sensors, "#5a6270");
  const rest = residual ? " Orange is what the sources leave unexplained." : "";
  $("head").hidden = !sensors?.places.some(Boolean);
  plot("sensors", [...lines, ...all(residual, "#d55e00")], sensors, `${chosen.label}: all channels.${rest}`);
  if ($("head").hidden) return;
  const [start, stop] = scene.slider && !isMean() ? [moment(), moment()] : (chosen.span ?? [-Infinity, Infinity]);
  const inside = sensors.values.x.filter((x) => x >= start && x <= stop);
  const columns = (inside.length ? inside : [start]).map((x) => sensors.values.at(x));
  const values = columns[0].map((_, row) => columns.reduce((sum, column) => sum + column[row], 0) / columns.length);
  const top = sensors.isLog ? Math.max(...values) : Math.max(...lines.map((line) => Math.max(...line.y.map(Math.abs))));
  drawScalp($("scalp"), sensors.places, values, top);
  drawBar($("scalp-bar"), { top, unit: sensors.unit, isSigned: !sensors.isLog }, scalpColour);
}

function drawPlace() {
  const style = (panel) => ({ colour: panel.colour, width: panel === chosen ? 2.4 : 1.3 });
  const share = (panel, y) => (isOwnScale() ? y.map((value) => (100 * value) / panel.highest) : y);
  const own = panels.filter((panel) => source && panel.values.x.length > 1 && panel.isLog === chosen.isLog);
  const lines = own.map((panel) => ({ x: panel.values.x, y: share(panel, panel.row(source - 1)), isRough: panel.isSimplified, ...style(panel) }));
  const unit = isOwnScale() ? "% of maximum" : chosen.unit;
  const region = source && anatomy.regionOf(source - 1);
  const whole = panels.filter((panel) => panel.regions?.names.includes(region));
  $("region").hidden = !whole.length; // before its neighbour is measured
  const isEmpty = lines.every((line) => line.y.every((y) => !y));
  const caption = `${isEmpty ? "The maps have no source" : "The maps' values"} at MNI (${placeShown()}).`;
  plot("place", lines, { axis: scene.slider?.axis, unit, isLog: chosen.isLog }, caption);
  const curve = ({ regions }) => ({ x: regions.values.x, y: regions.values.row(regions.names.indexOf(region)), isRough: !regions.values.isExact });
  plot("region", whole.map((panel) => ({ ...curve(panel), ...style(panel) })), whole[0]?.regions, `The region ${region}. ${scene.isSpectrum ? "" : chosen.regionNote}`);
}

let asked = 0;
async function showScene(position, first = 0) {
  const mine = ++asked;
  $("viewer").ariaBusy = "true";
  const made = await Promise.all(scenes[position].panels.map(openPanel));
  if (mine !== asked) return;
  [scene, panels, chosen] = [scenes[position], made, made[first]];
  $("scene").value = position;
  $("scene-title").textContent = scene.title;
  $("scene-title").hidden = 12 * scene.title.length < $("scene").clientWidth; // the list shows it whole
  $("scene-note").textContent = scene.note;
  $("scale").value = scene.isOwnScale ? "own" : "common";
  $("threshold").value = scene.threshold;
  $("moment").closest("label").hidden = !scene.slider;
  $("mean").closest("label").hidden = !scene.slider || scene.isSpectrum;
  $("mean").checked = Boolean(scene.slider) && scene.isMean;
  $("moment-name").textContent = scene.slider?.name ?? "";
  const { min, max, step } = scene.slider ?? { min: 0, max: 0, step: 1 };
  Object.assign($("moment"), { min, max, step }).value = chosen.moment;
  $("panels").dataset.count = Math.min(panels.length, 4);
  $("panels").replaceChildren(...panels.map((one) => element("div", { className: one === chosen ? "opening" : "" }, one.button, one.cortex, one.glass, one.note)));
  moveCross(chosen.place ?? anatomy.placeOf(chosen.peak));
  faceCross();
}

// One picture of the panels as they are turned, with their names and the scale.
function saveView() {
  const canvas = element("canvas", { width: Math.max(panels.length, 2) * SIZE, height: 1.34 * SIZE + 170 });
  const context = canvas.getContext("2d");
  context.fillStyle = "#fff";
  context.fillRect(0, 0, canvas.width, canvas.height);
  Object.assign(context, { fillStyle: "#000", font: `20px ${FONT}`, textAlign: "center" });
  const title = [scene.title, $("moment-value").value].filter(Boolean).join(", ");
  context.fillText(title, canvas.width / 2, 26, canvas.width);
  panels.forEach((panel, i) => {
    const left = (canvas.width - panels.length * SIZE) / 2 + i * SIZE;
    context.fillText(panel.label, left + SIZE / 2, 62, SIZE - 10);
    context.drawImage(panel.cortex, left, 70);
    context.drawImage(panel.glass, left, 70 + SIZE, SIZE, SIZE / 3);
  });
  const width = (80 * $("bar").width) / $("bar").height;
  context.drawImage($("bar"), (canvas.width - width) / 2, canvas.height - 88, width, 80);
  const download = `${title.replace(/[^\p{L}\p{N}]+/gu, "_")}.png`;
  element("a", { download, href: canvas.toDataURL() }).click();
}

const lists = new Map();
scenes.forEach(({ heading, title }, position) => {
  if (!lists.has(heading)) lists.set(heading, $("scene").appendChild(element("optgroup", { label: heading })));
  lists.get(heading).append(new Option(title, position));
});
for (const button of document.querySelectorAll("button[data-scene]"))
  button.onclick = () => {
    $("where").scrollIntoView();
    $("scene").focus({ preventScroll: true });
    showScene(scenes.findIndex(({ key }) => key === button.dataset.scene));
  };
for (const button of document.querySelectorAll("button[data-angles]"))
  button.onclick = () => turn(button.dataset.angles.split(" ").map(Number));
for (const name of AXES) $(name).oninput = () => moveCross(cross());
$("scene").onchange = () => showScene($("scene").value);
$("side").onchange = () => turn(angles);
$("moment").oninput = () => {
  $("mean").checked = false;
  redraw();
};
$("mean").onchange = $("threshold").oninput = $("scale").onchange = redraw;
$("save").onclick = saveView;
await showScene(...JSON.parse($("opening").textContent));
addEventListener("resize", redraw);

// The tests' own small pictures.
for (const canvas of document.querySelectorAll("canvas[data-scene]")) {
  const { least, threshold, panels: [described] } = scenes.find(({ key }) => key === canvas.dataset.scene);
  const map = await load(described.map);
  const levels = map.values.at(map.moment).map((value) => value / Math.max(least, map.highest));
  drawGlass(canvas, anatomy, levels, painter(threshold / 100, described.isMuted));
}
$("viewer").classList.add("ready");
