// What all plots share: the embedded curves, the layout, and the slab.

const DATA = JSON.parse(document.getElementById("data").textContent);
// Okabe and Ito's colours, which colour-blind readers tell apart.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const IS_NARROW = matchMedia("screen and (max-width: 640px)").matches;
// A journal's single column is 85 to 90 mm wide. Drawn at this many pixels, the text is 8 points there.
const COLUMN = { mm: 88, pixels: 374, aspect: 0.75 };

const byId = (id) => document.getElementById(id);
const decibels = (size) => 20 * Math.log10(Math.max(size, 1e-7));
// Plotly reads some tags in a label, so a user's text is escaped for it.
const asLabel = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

// A value with only the digits that its half-width supports: to that one's first digit, or its second after a 1 or 2.
function supported(value, halfWidth) {
  if (!Number.isFinite(value)) return "-";
  if (!(halfWidth > 0 && halfWidth < Infinity)) return String(Number(value.toPrecision(4)));
  const decimals = -Math.floor(Math.log10(halfWidth / 2.95));
  return (Math.round(value * 10 ** decimals) / 10 ** decimals + 0).toFixed(Math.min(Math.max(decimals, 0), 20));
}

function curve(number, Kind = Float32Array) {
  return Array.from(new Kind(Uint8Array.from(atob(DATA.curves[number]), (letter) => letter.charCodeAt(0)).buffer));
}

function axisOf(owner) {
  return { ghz: curve(owner.hz, Float64Array).map((hz) => hz / 1e9), flagged: curve(owner.flagged, Uint8Array), gaps: owner.gaps };
}

// With a hole at each gap of a segmented sweep, so that no line bridges it.
function broken(axis, values) {
  const copy = values.slice();
  for (const place of axis.gaps.slice().reverse()) copy.splice(place, 0, null);
  return copy;
}

function trace(axis, name, values, colour, more = {}) {
  return {
    name, x: broken(axis, axis.ghz), y: broken(axis, values), mode: axis.ghz.length > 1 ? "lines" : "markers",
    line: { color: colour, width: 1.5 }, hovertemplate: "%{x:.9~g} GHz<br>%{y:.4~g}", ...more,
  };
}

// One closed outline for each stretch of unflagged points.
function band(axis, low, high, colour, more = {}) {
  const x = [], y = [];
  let run = [];
  const close = () => {
    for (const [edge, places] of [[low, run], [high, run.slice().reverse()]]) {
      for (const place of places) { x.push(axis.ghz[place]); y.push(edge[place]); }
    }
    if (run.length) { x.push(null); y.push(null); }
    run = [];
  };
  axis.ghz.forEach((_, place) => {
    const isGood = !axis.flagged[place] && Number.isFinite(low[place] + high[place]);
    if (!isGood || axis.gaps.includes(place)) close();
    if (isGood) run.push(place);
  });
  close();
  return { name: "95 %", x, y, mode: "lines", fill: "toself", fillcolor: colour + "38", line: { width: 0 }, hoverinfo: "skip", ...more };
}

function shading(axis) {
  const shapes = [], { ghz, flagged } = axis;
  const between = (one, other) => (ghz[one] + (ghz[other] ?? ghz[one])) / 2;
  for (let first = 0; first < ghz.length && shapes.length < 200; first++) {
    if (!flagged[first]) continue;
    let last = first;
    while (flagged[last + 1]) last++;
    shapes.push({
      type: "rect", x0: between(first, first - 1), x1: between(last, last + 1), yref: "paper", y0: 0, y1: 1,
      fillcolor: "#88888840", line: { width: 0 }, layer: "below",
    });
    first = last;
  }
  return shapes;
}

// Of the unflagged points, since the others may be anywhere.
function rangeOf(axis, curves, leastSpan = 1e-9) {
  const allFlagged = axis.flagged.every(Boolean);
  let low = Infinity, high = -Infinity;
  for (const values of curves) {
    values.forEach((value, place) => {
      if (Number.isFinite(value) && (allFlagged || !axis.flagged[place])) { low = Math.min(low, value); high = Math.max(high, value); }
    });
  }
  const margin = Math.max(0.08 * (high - low), (leastSpan - (high - low)) / 2);
  return low <= high ? [low - margin, high + margin] : undefined;
}

function layout(axis, title, range, more = {}) {
  const look = { gridcolor: "#e6e6e6", zeroline: false, showline: true, linecolor: "#999", automargin: true };
  const spikes = { showspikes: true, spikemode: "across", spikethickness: 1, spikedash: "solid", spikecolor: "#777" };
  const span = axis && axis.ghz.length > 1 ? { range: [axis.ghz[0], axis.ghz.at(-1)] } : {};
  return {
    font: { family: "system-ui, sans-serif", size: 12 }, margin: { l: 58, r: 14, t: 30, b: 42 }, hovermode: "x", separators: ".",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } }, shapes: axis ? shading(axis) : [],
    ...more,
    xaxis: { ...look, ...spikes, ...span, title: { text: "Frequency, GHz", standoff: 4 }, ...more.xaxis },
    yaxis: { ...look, title: { text: title, standoff: 4 }, range, exponentformat: "e", ...more.yaxis },
  };
}

// `name` goes into the name of the file that the plot is saved as.
function draw(target, name, traces, plotLayout) {
  const save = { name: "Save as SVG", title: "Save as SVG", icon: Plotly.Icons.camera, click: (plot) => saveSvg(plot, name) };
  return Plotly.newPlot(target, traces, plotLayout, {
    responsive: true, displaylogo: false, showSendToCloud: false, showTips: false, doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", save]],
  });
}

// Draws the plot again at a column's size, with the zoom that it has now.
async function saveSvg(plot, name) {
  const listed = plot.data.filter((one) => one.showlegend !== false && one.visible !== "legendonly");
  const hasLegend = plot.layout.showlegend !== false && listed.length > 1;
  const legendRows = hasLegend ? Math.ceil(listed.reduce((pixels, one) => pixels + 55 + 6 * (one.name ?? "").length, 0) / (COLUMN.pixels - 60)) : 0;
  const width = COLUMN.pixels, height = Math.round(width * (plot.layout.yaxis.scaleanchor ? 1 : COLUMN.aspect)) + 19 * legendRows;
  const figure = {
    data: plot.data.filter((one) => one.visible !== "legendonly"),
    layout: {
      ...structuredClone(plot.layout), font: { family: "Helvetica, Arial, sans-serif", size: 12, color: "#000" }, showlegend: hasLegend,
      margin: { l: 10, r: 12, t: 10 + 19 * legendRows, b: 10 }, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", maxheight: 2000, font: { size: 11 } },
    },
  };
  const address = await Plotly.toImage(figure, { format: "svg", width, height });
  const svg = new DOMParser().parseFromString(decodeURIComponent(address.slice(address.indexOf(",") + 1)), "image/svg+xml").documentElement;
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.setAttribute("width", `${COLUMN.mm}mm`);
  svg.setAttribute("height", `${((COLUMN.mm * height) / width).toFixed(1)}mm`);
  const words = `${document.querySelector("h1").textContent.slice(0, 60)} ${name}`.split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  const file = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `${words.join("-")}.svg` }).click();
}

function addButton(row, text, onclick) {
  return byId(row).appendChild(Object.assign(document.createElement("button"), { textContent: text, onclick }));
}

function press(row, text) {
  for (const button of byId(row).querySelectorAll("button")) button.setAttribute("aria-pressed", button.textContent === text);
}

// All these panels show the same stretch of their x axis.
function linkZoom(panels, onZoom = () => {}) {
  let isFollowing = false;
  for (const panel of panels) {
    panel.on("plotly_relayout", (change) => {
      if (isFollowing || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      isFollowing = true;
      const range = panel.layout.xaxis.range.slice();
      onZoom(range);
      Promise.all(panels.filter((other) => other !== panel).map((other) => Plotly.relayout(other, { "xaxis.range": range.slice() })))
        .finally(() => { isFollowing = false; });
    });
  }
}

// Empties a row of panels, and returns as many new ones. Without any, its figure is hidden.
function freshPanels(id, count) {
  const row = byId(id);
  for (const old of Array.from(row.children)) { Plotly.purge(old); old.remove(); }
  row.closest("figure").hidden = !count;
  return Array.from({ length: count }, () => row.appendChild(Object.assign(document.createElement("div"), { className: "plot" })));
}

const MATERIAL_NAMES = ["permittivity", "loss factor", "loss tangent", "permeability", "magnetic loss"];

function drawMaterial(material, device = "") {
  freshPanels("material", material ? material.panels.length : 0).forEach((panel, number) => {
    const axis = axisOf(material), [label, values, spread] = material.panels[number], colour = COLOURS[number];
    const middle = curve(values), half = curve(spread);
    const [low, high] = [-1, 1].map((sign) => middle.map((value, place) => value + sign * half[place]));
    const typical = half.filter(Number.isFinite).sort((one, other) => one - other)[half.length >> 1] || 0;
    const texts = middle.map((value, place) => `${supported(value, half[place])} ± ${supported(half[place], half[place])}`);
    const reading = { customdata: broken(axis, texts), hovertemplate: "%{x:.9~g} GHz<br>%{customdata}" };
    const traces = [band(axis, low, high, colour), trace(axis, label, middle, colour, reading)];
    draw(panel, `${device} ${MATERIAL_NAMES[number]}`, traces, layout(axis, label, rangeOf(axis, [middle], 5 * typical)));
  });
}
