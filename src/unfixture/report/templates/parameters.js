// The four panels of one device, in each view.

const PARAMETERS = ["s11", "s12", "s21", "s22"];
const DEGREES = 180 / Math.PI;

// For one point, each curve of a view gives its value and the ends of its interval.
const VIEWS = {
  "dB": {
    unit: "dB", leastSpan: 1,
    curves: { "": (re, im, u) => [0, -u, u].map((step) => decibels(Math.hypot(re, im) + step)) },
  },
  "Phase": {
    unit: "degrees", leastSpan: 5, wraps: true,
    curves: {
      "": (re, im, u) => {
        const angle = DEGREES * Math.atan2(im, re), size = Math.hypot(re, im);
        const turn = u >= size ? 180 : DEGREES * Math.asin(u / size);
        return [angle, angle - turn, angle + turn];
      },
    },
  },
  "Real and imaginary": {
    unit: "", leastSpan: 0.02,
    curves: { "Re ": (re, im, u) => [re, re - u, re + u], "Im ": (re, im, u) => [im, im - u, im + u] },
  },
  "Smith chart": { draw: smithPanel },
  "Group delay": { unit: "ns", leastSpan: 0.01, curves: { "": (re, im, u, delay) => [delay, NaN, NaN] } },
};

function pointsOf(owner, name) {
  const [re, im, u, delay] = ["re", "im", "u95", "delay"].map((part) => (owner[part] ? curve(owner[part][name]) : []));
  return re.map((_, place) => [re[place], im[place], u[place] ?? NaN, delay[place] ?? NaN]);
}

const digits = (value) => String(Number(value.toPrecision(6)));

function reading(ghz, label, unit, [value, low, high], isFlagged) {
  const interval = Number.isFinite(low + high) ? ` (95 %: ${digits(low)} to ${digits(high)})` : "";
  return `${Number(ghz.toPrecision(10))} GHz<br>${label} = ${digits(value)} ${unit}<br>${interval}${isFlagged ? " flagged" : ""}`;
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
      `Mode ${one.mode}, ${one.kind}: ${Number((one.frequency_hz / 1e9).toPrecision(7))} GHz, ` +
      (one.fitted ? `Q ${one.loaded_q.toPrecision(3)}` : "not fitted")),
  };
}

function curvePanel(device, axis, name, view) {
  const traces = [], scaled = [], points = pointsOf(device, name);
  Object.entries(view.curves).forEach(([prefix, take], number) => {
    const label = prefix + name.toUpperCase(), colour = COLOURS[number], taken = points.map((point) => take(...point));
    // A phase that wraps is not joined across the jump.
    const jumps = view.wraps ? taken.flatMap((one, place) => (place && Math.abs(one[0] - taken[place - 1][0]) > 180 ? [place] : [])) : [];
    const cut = { ...axis, gaps: [...new Set([...axis.gaps, ...jumps])].sort((one, other) => one - other) };
    const [values, low, high] = [0, 1, 2].map((part) => taken.map((one) => one[part]));
    const hovertext = broken(cut, taken.map((one, place) => reading(axis.ghz[place], label, view.unit, one, axis.flagged[place])));
    if (low.some(Number.isFinite)) traces.push(band(cut, low, high, colour, { legendgroup: "band", showlegend: !number, legendrank: 1001 }));
    traces.push(trace(cut, label, values, colour, { hovertext, hoverinfo: "text", hovertemplate: undefined }));
    scaled.push(values);
    for (const [method, other] of Object.entries(view.unit === "ns" ? {} : device.others)) {
      const theirs = pointsOf(other, name).map((point) => take(...point)[0]);
      traces.push(trace(cut, method, theirs, "", { line: { color: "#000", width: 1, dash: "dot" }, legendgroup: method, showlegend: !number }));
    }
  });
  if (view.unit === "dB") traces.push(trace(axis, "raw sweep", curve(device.raw[name]).map(decibels), "#888888", { visible: "legendonly" }));
  if (name === "s21" && device.resonances.length) {
    traces.push(resonanceMarks(device, axis, (place) => axis.ghz[place], (place) => scaled[0][place]));
  }
  const title = name.toUpperCase() + (view.unit && `, ${view.unit}`);
  return [traces, layout(axis, title, rangeOf(axis, scaled, view.leastSpan), { showlegend: true })];
}

// Lines of constant resistance and reactance for a reflection, and rings for a transmission.
function chartGrid(isReflection) {
  const x = [], y = [], turns = Array.from({ length: 121 }, (_, step) => (step * Math.PI) / 60);
  const add = (points) => { for (const [re, im] of [...points, [null, null]]) { x.push(re); y.push(im); } };
  const reflection = (r, reactance) => [r * r + reactance ** 2 - 1, 2 * reactance].map((part) => part / ((r + 1) ** 2 + reactance ** 2));
  for (const value of isReflection ? [0, 0.2, 0.5, 1, 2, 5] : [0.25, 0.5, 0.75, 1]) {
    const [centre, radius] = isReflection ? [value / (1 + value), 1 / (1 + value)] : [0, value];
    add(turns.map((turn) => [centre + radius * Math.cos(turn), radius * Math.sin(turn)]));
    for (const sign of isReflection ? [1, -1] : []) add(turns.map((turn) => reflection((1 + value) * Math.tan(turn / 4.001), sign * value)));
  }
  if (!isReflection) [[[-1, 0], [1, 0]], [[0, -1], [0, 1]]].forEach(add);
  return { x, y, mode: "lines", line: { color: "#ccc", width: 1 }, hoverinfo: "skip", showlegend: false };
}

function smithPanel(device, axis, name) {
  const points = pointsOf(device, name), label = name.toUpperCase();
  const [x, y] = [0, 1].map((part) => points.map((point, place) => (axis.flagged[place] ? null : point[part])));
  const hovertext = points.map(([re, im, u], place) =>
    `${Number(axis.ghz[place].toPrecision(10))} GHz<br>${label} = ${digits(re)} ${im < 0 ? "−" : "+"} j${digits(Math.abs(im))}` +
    (Number.isFinite(u) ? `<br> (95 %: ± ${u.toPrecision(2)})` : ""));
  const first = axis.flagged.indexOf(0);
  const traces = [
    chartGrid(name[1] === name[2]),
    { name: label, x: broken(axis, x), y: broken(axis, y), mode: "lines", line: { color: COLOURS[0], width: 1.5 }, hovertext: broken(axis, hovertext), hoverinfo: "text" },
    { name: "start", x: [x[first]], y: [y[first]], mode: "markers", marker: { color: COLOURS[0], size: 7 }, hoverinfo: "skip" },
  ];
  if (device.resonances.length) traces.push(resonanceMarks(device, axis, (place) => x[place], (place) => y[place]));
  const bare = { showgrid: false, showline: false, showspikes: false, title: undefined };
  return [traces, layout(null, "", undefined, { hovermode: "closest", margin: { l: 40, r: 14, t: 30, b: 24 }, xaxis: bare, yaxis: { ...bare, scaleanchor: "x" } })];
}

function drawParameters(device, view) {
  const axis = axisOf(device), panels = freshPanels("parameters", 4);
  let isFollowing = false;
  panels.forEach((panel, number) => {
    panel.id = PARAMETERS[number];
    Plotly.newPlot(panel, ...(view.draw ?? curvePanel)(device, axis, panel.id, view), CONFIG);
    panel.on("plotly_hover", ({ points }) => {
      byId("cursor").textContent = points.flatMap((point) => point.hovertext ?? []).join("; ").replaceAll("<br>", "  ");
    });
    // All four show the same stretch of frequency.
    panel.on("plotly_relayout", () => {
      if (isFollowing || view.draw) return;
      isFollowing = true;
      const others = panels.filter((other) => other !== panel);
      Promise.all(others.map((other) => Plotly.relayout(other, { "xaxis.range": panel.layout.xaxis.range.slice() })))
        .finally(() => { isFollowing = false; });
    });
  });
  byId("thinned").textContent = device.points > axis.ghz.length
    ? `Of ${device.points} points, ${axis.ghz.length} are drawn: all extremes, and those around resonances.` : "";
}
