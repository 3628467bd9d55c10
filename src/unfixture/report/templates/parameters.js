// The four panels of one device, in each view.

const PARAMETERS = ["s11", "s12", "s21", "s22"];
const DEGREES = 180 / Math.PI;

// The zoom is that of the frequency, and of each panel's own axis in each view. It stays from one device to the next.
const shown = { device: 0, view: "dB", zoom: null, heights: {} };

function phase(re, im, u) {
  const angle = DEGREES * Math.atan2(im, re), size = Math.hypot(re, im);
  const turn = u >= size ? 180 : DEGREES * Math.asin(u / size);
  return [angle, angle - turn, angle + turn];
}

// For one point, each curve of a view gives its value and the ends of its interval.
const REAL_AND_IMAGINARY = { "Re ": (re, im, u) => [re, re - u, re + u], "Im ": (re, im, u) => [im, im - u, im + u] };
const VIEWS = {
  "dB": {
    unit: "dB", leastSpan: 1,
    curves: { "": (re, im, u) => [0, -u, u].map((step) => decibels(Math.hypot(re, im) + step)) },
  },
  "Phase": { unit: "degrees", wraps: true, curves: { "": phase } },
  "Unwrapped": { unit: "degrees", unwraps: true, curves: { "": phase } },
  "Real and imaginary": { unit: "", leastSpan: 0.02, curves: REAL_AND_IMAGINARY },
  "Smith chart": { draw: smithPanel, unit: "", curves: REAL_AND_IMAGINARY },
  "Group delay": { unit: "ns", leastSpan: 0.01, curves: { "": (re, im, u, delay) => [delay, NaN, NaN] } },
};

function pointsOf(owner, name) {
  const [re, im, u, delay] = ["re", "im", "u95", "delay"].map((part) => (owner[part] ? curve(owner[part][name]) : []));
  return re.map((_, place) => [re[place], im[place], u[place] ?? NaN, delay[place] ?? NaN]);
}

// Each point's value and the ends of its interval, for one curve of a view.
function taken(owner, name, view, take) {
  const points = pointsOf(owner, name).map((point) => take(...point));
  if (!view.unwraps) return points;
  let last = 0;
  return points.map((point) => {
    const turns = Math.round((last - point[0]) / 360);
    if (Number.isFinite(turns)) last = point[0] + 360 * turns;
    return point.map((angle) => angle + 360 * turns);
  });
}

// In decibels an interval is lopsided, and its nearer end sets the digits.
const halfWidthOf = ([value, low, high]) => Math.min(value - low, high - value);

function reading(ghz, label, unit, point, isFlagged) {
  const [value, low, high] = point.map((one) => supported(one, halfWidthOf(point)));
  const interval = Number.isFinite(halfWidthOf(point)) ? ` (95 %: ${low} to ${high})` : "";
  return `${Number(ghz.toPrecision(10))} GHz<br>${label} = ${value} ${unit}<br>${interval}${isFlagged ? " flagged" : ""}`;
}

// Ticks at multiples of 90 degrees, unless a zoom is too close for two of them.
function phaseTicks([low, high]) {
  return high - low < 180 ? { tickmode: "auto", dtick: null } : { tickmode: "linear", tick0: 0, dtick: 90 * Math.ceil((high - low) / 90 / 9) };
}

function nearestPoint(axis, hz) {
  return axis.ghz.reduce((best, ghz, place) => (Math.abs(ghz - hz / 1e9) < Math.abs(axis.ghz[best] - hz / 1e9) ? place : best), 0);
}

function resonanceMarks(device, axis, x, y) {
  const places = device.resonances.map((one) => nearestPoint(axis, one.frequency_hz));
  return {
    name: "resonances", mode: "markers+text", x: places.map(x), y: places.map(y), cliponaxis: false, textposition: "middle right",
    text: device.resonances.map((one) => ` ${one.mode}`),
    marker: { size: 9, color: "#000", symbol: device.resonances.map((one) => (one.fitted ? "diamond" : "diamond-open")) },
    hoverinfo: "text",
    hovertext: device.resonances.map((one) =>
      `Mode ${one.mode}, ${one.kind}: ${supported(one.frequency_hz / 1e9, one.frequency_u_hz / 1e9)} GHz, ` +
      (one.fitted ? `Q ${supported(one.loaded_q, one.loaded_q_u)}` : "not fitted")),
  };
}

function curvePanel(device, axis, name, view) {
  const traces = [], scaled = [];
  Object.entries(view.curves).forEach(([prefix, take], number) => {
    const label = prefix + name.toUpperCase(), colour = COLOURS[number], points = taken(device, name, view, take);
    // A phase that wraps is not joined across the jump.
    const jumps = view.wraps ? points.flatMap((one, place) => (place && Math.abs(one[0] - points[place - 1][0]) > 180 ? [place] : [])) : [];
    const cut = { ...axis, gaps: [...new Set([...axis.gaps, ...jumps])].sort((one, other) => one - other) };
    const [values, low, high] = [0, 1, 2].map((part) => points.map((one) => one[part]));
    const hovertext = broken(cut, points.map((one, place) => reading(axis.ghz[place], label, view.unit, one, axis.flagged[place])));
    if (low.some(Number.isFinite)) traces.push(band(cut, low, high, colour, { legendgroup: "band", showlegend: !number, legendrank: 1001 }));
    traces.push(trace(cut, label, values, colour, { hovertext, hoverinfo: "text", hovertemplate: undefined }));
    scaled.push(values);
    for (const [method, other] of Object.entries(view.unit === "ns" ? {} : device.others)) {
      const theirs = taken(other, name, view, take).map(([value]) => value);
      traces.push(trace(cut, method, theirs, "", { line: { color: "#000", width: 1, dash: "dot" }, legendgroup: method, showlegend: !number }));
    }
  });
  if (view.unit === "dB") traces.push(trace(axis, "raw sweep", curve(device.raw[name]).map(decibels), "#888888", { visible: "legendonly" }));
  if (name === "s21" && device.resonances.length) {
    traces.push(resonanceMarks(device, axis, (place) => axis.ghz[place], (place) => scaled[0][place]));
  }
  const title = name.toUpperCase() + (view.unit && `, ${view.unit}`);
  if (view.unit !== "degrees") return [traces, layout(axis, title, rangeOf(axis, scaled, view.leastSpan), { showlegend: true })];
  const [low, high] = view.wraps ? [-180, 180] : rangeOf(axis, scaled, 180) ?? [-180, 180];
  const range = [90 * Math.floor(low / 90) - 8, 90 * Math.ceil(high / 90) + 8];
  return [traces, layout(axis, title, range, { showlegend: true, yaxis: phaseTicks(range) })];
}

function drawParameters() {
  const device = DATA.devices[shown.device], view = VIEWS[shown.view];
  const axis = axisOf(device), panels = freshPanels("parameters", 4);
  panels.forEach((panel, number) => {
    const name = (panel.id = PARAMETERS[number]);
    draw(panel, `${device.name} ${name.toUpperCase()} ${shown.view}`, ...(view.draw ?? curvePanel)(device, axis, name, view));
    panel.on("plotly_hover", ({ points }) => {
      byId("cursor").textContent = points.flatMap((point) => point.hovertext ?? []).join("; ").replaceAll("<br>", "  ");
    });
    takeMarkersFrom(panel, axis);
    if (!view.draw) keepZoom(panel, `${shown.view} ${name}`, view);
  });
  if (!view.draw) linkZoom(panels, (range) => { shown.zoom = range; });
  showMarkers();
  byId("thinned").textContent = device.points > axis.ghz.length
    ? `Of ${device.points} points, ${axis.ghz.length} are drawn: all extremes, and those around resonances.` : "";
}

// The zoom is applied after the first drawing, so that a double-click still goes back to the whole.
function keepZoom(panel, key, view) {
  const whole = panel.layout.yaxis.range.slice();
  const fitTicks = () => {
    const ticks = phaseTicks(panel.layout.yaxis.range);
    if (view.unit === "degrees" && (ticks.dtick ?? null) !== (panel.layout.yaxis.dtick ?? null)) {
      Plotly.relayout(panel, { "yaxis.tickmode": ticks.tickmode, "yaxis.dtick": ticks.dtick });
    }
  };
  if (shown.zoom) Plotly.relayout(panel, { "xaxis.range": shown.zoom.slice(), ...(shown.heights[key] && { "yaxis.range": shown.heights[key].slice() }) });
  fitTicks();
  panel.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((changed) => changed.startsWith("yaxis.range"))) return;
    const range = panel.layout.yaxis.range.slice();
    shown.heights[key] = range.every((end, place) => end === whole[place]) ? null : range;
    shown.zoom = panel.layout.xaxis.range.slice();
    fitTicks();
  });
}
