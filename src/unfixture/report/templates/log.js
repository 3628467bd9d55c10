// A log over time, and its Allan deviation.

const { unit: [unitName, unitSeconds], modes, values, also } = DATA.log;
const MOST_MARKED = 200;
const timeAxis = (series) => ({ ghz: series.s.map((seconds) => seconds / unitSeconds), flagged: [], gaps: [] });
const colourOfMode = (place) => COLOURS[place % COLOURS.length];

function overTime(name, series, colour, scale = 1) {
  return trace(timeAxis(series), name, series.y.map((value) => value * scale), colour, {
    mode: series.y.length > MOST_MARKED ? "lines" : "lines+markers", marker: { size: 4 }, hovertemplate: "%{y:.8~g}",
  });
}

function valueTraces(series) {
  const edge = (sign) => series.y.map((value, place) => value + sign * (series.u95[place] ?? NaN));
  return [band(timeAxis(series), edge(-1), edge(1), COLOURS[1]), overTime(asLabel(series.quantity), series, COLOURS[1])];
}

// Each mode's frequency has a panel, since the modes lie far wider apart than any of them moves.
const plots = [
  ...values.map((series) => ["value", asLabel(series.quantity), valueTraces(series)]),
  ...modes.map((one, place) => [`frequency-${one.mode}`, `Mode ${one.mode}, MHz`, [overTime("MHz", one.hz, colourOfMode(place), 1e-6)]]),
  ...(modes.length ? [["q", "Loaded Q", modes.map((one, place) => overTime(`mode ${one.mode}`, one.q, colourOfMode(place)))]] : []),
  ...(also.y.length ? [["also", "Also logged", [overTime("also", also, "#333333")]]] : []),
];
const panels = freshPanels("over-time", plots.length);
plots.forEach(([name, title, traces], place) => {
  const more = { showlegend: name === "q" && modes.length > 1, xaxis: { title: { text: `Time, ${unitName}`, standoff: 4 } }, yaxis: { exponentformat: "none" } };
  draw(panels[place], name, traces, layout(null, title, undefined, more));
});
linkZoom(panels);

const allan = modes.map((one, place) => ({
  name: `mode ${one.mode}`, mode: "lines+markers", x: one.allan.map(([seconds]) => seconds), y: one.allan.map(([, hz]) => hz),
  line: { color: colourOfMode(place), width: 1.5 }, hovertemplate: "%{x:.3~g} s<br>%{y:.3~s}Hz",
}));
byId("allan").closest("figure").hidden = !allan.some((one) => one.x.length);
draw("allan", "allan", allan, layout(null, "Allan deviation, Hz", undefined, {
  hovermode: "closest", xaxis: { type: "log", dtick: "D2", tickformat: "~g", title: { text: "Averaging time, s", standoff: 4 }, showspikes: false }, yaxis: { type: "log", dtick: "D2", tickformat: "~s" },
}));
