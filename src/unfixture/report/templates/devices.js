// The overview of all devices, and the choice of one. A device is drawn only when it is shown.

const shown = { device: 0, view: "dB" };
const MOST_IN_LEGEND = 12;

function colourOf(number) {
  const count = DATA.devices.length;
  return count <= COLOURS.length ? COLOURS[number] : `hsl(${Math.round(260 - (240 * number) / (count - 1))}, 75%, 42%)`;
}

function drawOverview() {
  const names = DATA.devices.map((device) => asLabel(device.name));
  const short = DATA.devices.map(({ name }) => asLabel(name.length > 24 ? name.slice(0, 23) + "…" : name));
  const traces = DATA.devices.map((device, number) => {
    const axis = axisOf(device), im = curve(device.im.s21);
    const values = curve(device.re.s21).map((re, place) => (axis.flagged[place] ? null : decibels(Math.hypot(re, im[place]))));
    return trace(axis, short[number], values, colourOf(number), { hovertemplate: "%{x:.9~g} GHz<br>%{y:.5~g} dB", hoverlabel: { namelength: -1 } });
  });
  // Many names go below the plot in rows, where none is cut off.
  const isMany = names.length > MOST_IN_LEGEND, rows = Math.ceil(names.length / Math.floor(860 / (60 + 7 * Math.max(...short.map((name) => name.length)))));
  const legend = isMany ? { orientation: "h", y: 0, yref: "container", yanchor: "bottom", maxheight: 2000, font: { size: 11 } } : { x: 1.01, y: 1 };
  if (isMany) byId("overlay").style.height = `${380 + 20 * rows}px`;
  Plotly.newPlot("overlay", traces, layout(null, "S21, dB", undefined, { hovermode: "closest", legend }), CONFIG);
  byId("overlay").on("plotly_click", ({ points }) => { location.hash = `device-${points[0].curveNumber + 1}`; });

  const modes = [...new Set(DATA.shifts.flatMap((shifts) => shifts.map(([mode]) => mode)))];
  byId("shifts").closest("figure").hidden = !modes.length;
  const series = modes.map((mode, number) => {
    const found = DATA.shifts.map((shifts) => shifts.find(([other]) => other === mode) ?? [mode, null, null, false]);
    return {
      name: `mode ${mode}`, x: names.map((_, place) => place), y: found.map((one) => one[1] === null ? null : one[1] / 1e6), hovertext: names,
      error_y: { array: found.map((one) => (1.96 * one[2]) / 1e6), thickness: 1, width: 2 }, mode: "lines+markers",
      marker: { symbol: found.map((one) => (one[3] ? "circle-open" : "circle")) }, line: { color: COLOURS[number % COLOURS.length], width: 1 },
      hovertemplate: "%{hovertext}<br>%{y:.6~g} MHz",
    };
  });
  const ticked = names.map((_, place) => place).filter((place) => place % Math.ceil(names.length / 25) === 0);
  const xaxis = { title: undefined, tickvals: ticked, ticktext: ticked.map((place) => short[place]), showspikes: false };
  if (modes.length) Plotly.newPlot("shifts", series, layout(null, "Shift, MHz", undefined, { xaxis, showlegend: true, hovermode: "closest" }), CONFIG);
}

function drawBudget(device, axis) {
  const shares = Object.entries(device.budget).map(([source, number]) => [source, curve(number)]);
  byId("budget").closest("figure").hidden = !shares.length;
  if (!shares.length) return;
  const total = axis.ghz.map((_, place) => Math.hypot(...shares.map(([, values]) => values[place])));
  const traces = [trace(axis, "total", total, "#000000"), ...shares.map(([source, values], number) => trace(axis, source, values, COLOURS[number]))];
  const range = rangeOf(axis, [total]);
  Plotly.newPlot("budget", traces, layout(axis, "95 % half-width", range && [0, range[1]]), CONFIG);
}

function drawLine(device, axis) {
  const looks = { phase: ["Line phase, degrees", 1], permittivity: ["Effective permittivity", 0.1], residual: ["Residual, dB", 10] };
  const names = Object.keys(looks).filter((name) => name in device.line);
  freshPanels("line", names.length).forEach((panel, number) => {
    const name = names[number], [title, leastSpan] = looks[name];
    const values = curve(device.line[name]).map((value) => (name === "residual" ? decibels(value) : value));
    Plotly.newPlot(panel, [trace(axis, "", values, "#333333")], layout(axis, title, rangeOf(axis, [values], leastSpan)), CONFIG);
  });
}

function showView(view) {
  shown.view = view;
  for (const button of byId("views").children) button.setAttribute("aria-pressed", button.textContent === view);
  drawParameters(DATA.devices[shown.device], VIEWS[view]);
}

function showDevice(number) {
  const device = DATA.devices[(shown.device = number)], axis = axisOf(device);
  document.querySelectorAll(".of-device").forEach((section, place) => section.classList.toggle("away", place !== number));
  byId("name").textContent = device.name;
  byId("cursor").textContent = "";
  if (byId("choice")) byId("choice").selectedIndex = number;
  showView(shown.view);
  drawMaterial(device.material);
  drawBudget(device, axis);
  drawLine(device, axis);
}

function followAddress() {
  const number = Number(/^#device-(\d+)$/.exec(location.hash)?.[1]) - 1;
  if (!DATA.devices[number]) return false;
  showDevice(number);
  byId("device").scrollIntoView();
  return true;
}

for (const view of Object.keys(VIEWS)) {
  byId("views").appendChild(Object.assign(document.createElement("button"), { textContent: view, onclick: () => showView(view) }));
}
if (DATA.devices.length > 1) {
  const go = (number) => { location.hash = `device-${((number + DATA.devices.length) % DATA.devices.length) + 1}`; };
  byId("choice").onchange = ({ target }) => go(target.selectedIndex);
  byId("previous").onclick = () => go(shown.device - 1);
  byId("next").onclick = () => go(shown.device + 1);
  for (const link of document.querySelectorAll("#summary a")) link.onclick = () => { if (link.hash === location.hash) followAddress(); };
  drawOverview();
}
addEventListener("hashchange", followAddress);
addEventListener("beforeprint", () => { byId("provenance").open = true; });
if (!followAddress()) showDevice(0);
