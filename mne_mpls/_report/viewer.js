// The brain to turn and slice, drawn by plotly.js from the data of viewer.py.
// Plotly reads tags in its texts, so it is never given a user's names.
addEventListener("load", async () => {
  const $ = (id) => document.getElementById(id);
  const AXES = ["x", "y", "z"];
  const WARM = ["#ffffb2", "#fecc5c", "#fd8d3c", "#e31a1c", "#800026"];
  const COOL = ["#deebf7", "#9ecae1", "#4292c6", "#08519c", "#08306b"];
  const CENTRE = [0.1, -18.1, 15.1]; // of the brain, and of no source
  const GREYS = [[204, 204, 204], [153, 153, 153]]; // gyri and sulci
  const CONFIG = { displayModeBar: false, responsive: true };

  async function unpack(text, Type = Uint8Array) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
    return new Type(await new Response(stream).arrayBuffer());
  }

  function thirds(array) {
    const size = array.length / 3;
    return [0, 1, 2].map((i) => array.slice(i * size, (i + 1) * size));
  }

  const library = document.createElement("script");
  library.textContent = new TextDecoder().decode(await unpack($("plotly").textContent));
  document.head.append(library);

  const anatomy = JSON.parse($("anatomy").textContent);
  const { shape, origin, step } = anatomy;
  const t1 = await unpack(anatomy.t1);
  const nearest = await unpack(anatomy.nearest, Uint32Array);
  const regions = await unpack(anatomy.regions, Uint32Array);
  const hemispheres = await Promise.all(
    anatomy.hemispheres.map(async (half) => ({
      points: thirds(await unpack(half.points, Float32Array)),
      folded: thirds(await unpack(half.folded, Int8Array)),
      faces: thirds(await unpack(half.faces, Uint32Array)),
      sulcal: await unpack(half.sulcal),
      nearest: await unpack(half.nearest, Uint32Array),
    })),
  );
  const canTurn = Boolean(document.createElement("canvas").getContext("webgl"));
  const buttons = [...document.querySelectorAll("button.view")];
  let map, levels, camera;

  const toMm = (axis, index) => origin[axis] + step[axis] * index;
  const cross = () => AXES.map((name) => Number($(name).value));
  const toVoxel = (place) => place.map((mm, axis) => Math.round((mm - origin[axis]) / step[axis]));
  const flat = ([i, j, k]) => (i * shape[1] + j) * shape[2] + k;

  // The map's value at a source counted from 1, or null below the threshold.
  function shown(source) {
    const level = source ? levels[source - 1] / 127 : 0;
    return Math.abs(level) >= $("threshold").value / 100 ? level * map.top : null;
  }

  function colors() {
    const scale = map.signed ? [...COOL].reverse().concat(WARM) : WARM;
    return scale.map((color, i) => [i / (scale.length - 1), color]);
  }

  function paint(value) {
    const scale = value < 0 ? COOL : WARM;
    const place = (Math.abs(value) / map.top) * (scale.length - 1);
    const low = Math.min(Math.floor(place), scale.length - 2);
    const part = (color, at) => parseInt(color.slice(at, at + 2), 16);
    const mix = (at) => part(scale[low], at) * (low + 1 - place) + part(scale[low + 1], at) * (place - low);
    return [1, 3, 5].map((at) => Math.round(mix(at)));
  }

  function drawSlice(axis) {
    const [across, up] = [0, 1, 2].filter((other) => other !== axis);
    const place = cross();
    const voxel = toVoxel(place);
    const plane = (read) =>
      Array.from({ length: shape[up] }, (_, row) =>
        Array.from({ length: shape[across] }, (_, column) => {
          voxel[across] = column;
          voxel[up] = row;
          return read(flat(voxel));
        }),
      );
    const [x, y] = [across, up].map((one) => Array.from({ length: shape[one] }, (_, i) => toMm(one, i)));
    const image = { type: "heatmap", x, y, showscale: false, hoverinfo: "none" };
    const line = { type: "line", line: { color: "#4dd0e1", width: 1 } };
    return Plotly.react(
      `slice-${AXES[axis]}`,
      [
        { ...image, z: plane((i) => t1[i]), zmin: 0, zmax: 230, zsmooth: "best", colorscale: [[0, "#000"], [1, "#fff"]] },
        { ...image, z: plane((i) => shown(nearest[i])), zmin: -map.top * map.signed, zmax: map.top, colorscale: colors(), opacity: 0.9 },
      ],
      {
        margin: { l: 0, r: 0, t: 0, b: 0 },
        paper_bgcolor: "#000",
        plot_bgcolor: "#000",
        dragmode: false,
        xaxis: { visible: false, constrain: "domain" },
        yaxis: { visible: false, constrain: "domain", scaleanchor: "x" },
        shapes: [
          { ...line, x0: place[across], x1: place[across], yref: "paper", y0: 0, y1: 1 },
          { ...line, y0: place[up], y1: place[up], xref: "paper", x0: 0, x1: 1 },
        ],
        annotations: [...(axis ? "LR" : "PA")].map((text, side) => (
          { text, x: side, y: 1, xref: "paper", yref: "paper", showarrow: false, font: { color: "#fff" } }
        )),
      },
      CONFIG,
    );
  }

  async function drawSlices() {
    await Promise.all([0, 1, 2].map(drawSlice));
    const source = nearest[flat(toVoxel(cross()))];
    const value = source && `${((levels[source - 1] / 127) * map.top).toPrecision(2)} ${map.unit}`;
    const parts = [`MNI (${cross().join(", ")})`, source && anatomy.names[regions[source - 1]], value];
    $("readout").textContent = parts.filter(Boolean).join(" · ");
  }

  async function drawCortex() {
    if (!canTurn) return;
    const meshes = hemispheres.map((half, side) => ({
      type: "mesh3d",
      visible: $("side").value.includes(side),
      x: half.points[0], y: half.points[1], z: half.points[2],
      i: half.faces[0], j: half.faces[1], k: half.faces[2],
      vertexcolor: Array.from(half.nearest, (source, i) => {
        const value = shown(source);
        return value === null ? GREYS[half.sulcal[i]] : paint(value);
      }),
      text: Array.from(half.nearest, (source) => (source ? anatomy.names[regions[source - 1]] : "")),
      hoverinfo: "text",
      lighting: { ambient: 0.75, diffuse: 0.4, specular: 0 },
    }));
    // A mesh of given colours has no colour bar, so an unseen point carries it.
    const bar = {
      type: "scatter3d", x: [0], y: [0], z: [0], hoverinfo: "skip",
      marker: {
        size: 0.01, color: [0], cmin: -map.top * map.signed, cmax: map.top, colorscale: colors(),
        colorbar: { title: { text: map.unit }, len: 0.7, thickness: 14 },
      },
    };
    const hidden = { visible: false, showspikes: false };
    await Plotly.react(
      "cortex",
      [...meshes, bar],
      {
        margin: { l: 0, r: 0, t: 0, b: 0 },
        showlegend: false,
        scene: {
          xaxis: hidden, yaxis: hidden, zaxis: hidden,
          aspectmode: "data",
          dragmode: "turntable",
          camera,
        },
      },
      { ...CONFIG, scrollZoom: false },
    );
  }

  function moveCross(place) {
    AXES.forEach((name, axis) => ($(name).value = place[axis]));
    return drawSlices();
  }

  async function showMap(number) {
    const chosen = JSON.parse(buttons[number].dataset.map);
    [map, levels] = [chosen, await unpack(chosen.values, Int8Array)];
    $("map").value = number;
    const way = map.peak.map((mm, axis) => mm - CENTRE[axis]);
    const [x, y, z] = way.map((mm) => (1.5 * mm) / Math.hypot(...way));
    camera = { eye: { x, y, z } }; // facing the peak
    await moveCross(map.peak);
    await drawCortex();
  }

  AXES.forEach((name, axis) => {
    const ends = [toMm(axis, 0), toMm(axis, shape[axis] - 1)];
    Object.assign($(name), { min: Math.min(...ends), max: Math.max(...ends), oninput: drawSlices });
  });
  buttons.forEach((button, number) => {
    $("map").add(new Option(button.dataset.name, number));
    button.onclick = () => {
      $("brain").scrollIntoView();
      showMap(number);
    };
  });
  $("map").onchange = () => showMap($("map").value);
  $("side").onchange = $("threshold").onchange = drawCortex;
  $("threshold").oninput = drawSlices;
  if (!canTurn) {
    $("cortex").textContent = "This browser has no WebGL, so the brain can be sliced but not turned.";
    $("cortex").style.height = "auto";
  }

  await showMap(buttons.findIndex((button) => button.classList.contains("opens")));
  AXES.forEach((name, axis) =>
    $(`slice-${name}`).on("plotly_click", ({ points: [{ x, y }] }) => {
      const place = [x, y];
      place.splice(axis, 0, cross()[axis]);
      moveCross(place);
    }),
  );
  if (canTurn) {
    $("cortex").on("plotly_relayout", (change) => (camera = change["scene.camera"] ?? camera));
    $("cortex").on("plotly_click", ({ points: [{ curveNumber, pointNumber }] }) =>
      moveCross(hemispheres[curveNumber].folded.map((mm) => mm[pointNumber])),
    );
  }
  $("viewer").classList.add("ready");
});
