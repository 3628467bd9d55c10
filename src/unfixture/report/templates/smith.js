// A reflection on a Smith chart, and a transmission on a polar one.

const GRID_IMPEDANCES = [0.2, 0.5, 1, 2, 5];
const GRID_MAGNITUDES = [0.25, 0.5, 0.75, 1];
const TURNS = Array.from({ length: 121 }, (_, step) => (step * Math.PI) / 60);

// The reflection of the normalised impedance r + jx.
const reflectionOf = (r, x) => [r * r + x * x - 1, 2 * x].map((part) => part / ((r + 1) ** 2 + x * x));
const circle = (centre, radius) => TURNS.map((turn) => [centre + radius * Math.cos(turn), radius * Math.sin(turn)]);

function smithGrid() {
  const reactances = GRID_IMPEDANCES.flatMap((x) => [x, -x]);
  return {
    lines: [
      [[-1, 0], [1, 0]],
      ...[0, ...GRID_IMPEDANCES].map((r) => circle(r / (1 + r), 1 / (1 + r))),
      ...reactances.map((x) => TURNS.map((turn) => reflectionOf((1 + Math.abs(x)) * Math.tan(turn / 4.001), x))),
    ],
    labels: [
      ...GRID_IMPEDANCES.map((r) => [`${r}`, reflectionOf(r, 0)[0], -0.07]),
      ...reactances.map((x) => [`${x < 0 ? "−" : "+"}j${Math.abs(x)}`, ...reflectionOf(0, x).map((part, place) => part * (place ? 1.1 : 1.17))]),
    ],
  };
}

function polarGrid() {
  return {
    lines: [[[-1, 0], [1, 0]], [[0, -1], [0, 1]], ...GRID_MAGNITUDES.map((radius) => circle(0, radius))],
    labels: [["0.5", 0.5, -0.07], ["1", 0.94, -0.07], ["0°", 1.13, 0], ["90°", 0, 1.1], ["180°", -1.2, 0], ["−90°", 0, -1.1]],
  };
}

function gridTraces({ lines, labels }) {
  const points = lines.flatMap((line) => [...line, [null, null]]), quiet = { hoverinfo: "skip", showlegend: false };
  return [
    { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", line: { color: "#ccc", width: 1 }, ...quiet },
    { x: labels.map((one) => one[1]), y: labels.map((one) => one[2]), text: labels.map(([text]) => text), mode: "text", textfont: { size: 10, color: "#555" }, cliponaxis: false, ...quiet },
  ];
}

function smithPanel(device, axis, name) {
  const points = pointsOf(device, name), label = name.toUpperCase(), isReflection = name[1] === name[2];
  const [x, y] = [0, 1].map((part) => points.map((point, place) => (axis.flagged[place] ? null : point[part])));
  const hovertext = points.map(([re, im, u], place) =>
    `${Number(axis.ghz[place].toPrecision(10))} GHz<br>${label} = ${supported(re, u)} ${im < 0 ? "−" : "+"} j${supported(Math.abs(im), u)}` +
    (Number.isFinite(u) ? `<br> (95 %: ± ${supported(u, u)})` : ""));
  const first = axis.flagged.indexOf(0);
  const traces = [
    ...gridTraces(isReflection ? smithGrid() : polarGrid()),
    {
      name: isReflection ? `${label}, as Z/Z<sub>0</sub>` : label, x: broken(axis, x), y: broken(axis, y), mode: "lines",
      line: { color: COLOURS[0], width: 1.5 }, hovertext: broken(axis, hovertext), hoverinfo: "text", customdata: broken(axis, axis.ghz),
    },
    { name: "start", x: [x[first]], y: [y[first]], mode: "markers", marker: { color: COLOURS[0], size: 7 }, hoverinfo: "skip" },
  ];
  if (device.resonances.length) traces.push({ ...resonanceMarks(device, axis, (place) => x[place], (place) => y[place]), showlegend: false });
  const bare = { visible: false, showspikes: false };
  return [traces, layout(null, "", undefined, { hovermode: "closest", margin: { l: 14, r: 14, t: 30, b: 6 }, xaxis: bare, yaxis: { ...bare, scaleanchor: "x" } })];
}
