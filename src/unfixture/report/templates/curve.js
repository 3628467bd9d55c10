// The calibration curve and its residuals.

const { quantity, knowns, unknowns, line } = DATA.calibration;
const megahertz = (hz) => (hz === null ? null : hz / 1e6);
const overValue = { hovermode: "closest", xaxis: { title: { text: asLabel(quantity), standoff: 4 }, showspikes: false } };

function points(name, samples, y, colour, more) {
  return {
    name, mode: "markers", x: samples.map((one) => one.value), y, marker: { color: colour, size: 7 },
    hovertext: samples.map((one) => asLabel(one.name)), hovertemplate: "%{hovertext}<br>%{x:.5~g}, %{y:.7~g}<extra></extra>", ...more,
  };
}

const bars = (samples, colour) => ({ array: samples.map((one) => one.u95), color: colour, thickness: 1, width: 3 });

function curveTraces() {
  const traces = [];
  if (line) {
    const axis = { ghz: line.value, flagged: [], gaps: [] };
    const edge = (sign) => line.hz.map((hz, place) => (hz === null || line.u95[place] === null ? NaN : megahertz(hz + sign * line.u95[place])));
    traces.push(band(axis, edge(-1), edge(1), COLOURS[0]));
    traces.push(trace(axis, "curve", line.hz.map(megahertz), COLOURS[0], { hoverinfo: "skip", hovertemplate: undefined }));
  }
  traces.push(points("knowns", knowns, knowns.map((one) => megahertz(one.hz)), "#000000"));
  if (unknowns.length) {
    traces.push(points("unknowns", unknowns, unknowns.map((one) => megahertz(one.hz)), COLOURS[1], {
      mode: "markers+text", text: unknowns.map((one) => ` ${asLabel(one.name)}`), textposition: "top right", cliponaxis: false,
      marker: { color: COLOURS[1], size: 9, symbol: "diamond" }, error_x: bars(unknowns, COLOURS[1]),
      hovertext: unknowns.map((one) => asLabel(`${one.name}: ${one.text.replace("+/-", "±")}`)), hovertemplate: "%{hovertext}<extra></extra>",
    }));
  }
  return traces;
}

draw("curve", "curve", curveTraces(), layout(null, "Resonance, MHz", undefined, overValue));
draw("residuals", "residuals",
  [points("residuals", knowns, knowns.map((one) => one.residual), "#000000", { error_y: bars(knowns, "#999999") })],
  layout(null, "Residual", undefined, { ...overValue, yaxis: { zeroline: true, zerolinecolor: COLOURS[0] } }));
