// The overview of all devices, and the choice of one. A device is drawn only when it is shown.

const MOST_IN_LEGEND = 12;
const DOUBLE_CLICK_MS = 350;
// The overlay reaches this many widths beyond the outermost resonances, where they have met the background.
const OVERLAY_WIDTHS = 2;

function colourOf(number) {
  const count = DATA.devices.length;
  return count <= COLOURS.length ? COLOURS[number] : `hsl(${Math.round(260 - (240 * number) / (count - 1))}, 75%, 42%)`;
}

// Names tend to differ at their ends, so a long one loses its middle.
const shortName = ({ name }) => asLabel(name.length > 24 ? `${name.slice(0, 11)}…${name.slice(-12)}` : name);

function drawOverlay() {
  const short = DATA.devices.map(shortName);
  const traces = DATA.devices.map((device, number) => {
    const axis = axisOf(device), im = curve(device.im.s21);
    const values = curve(device.re.s21).map((re, place) => (axis.flagged[place] ? null : decibels(Math.hypot(re, im[place]))));
    return trace(axis, short[number], values, colourOf(number), { hovertemplate: "%{x:.9~g} GHz<br>%{y:.1f} dB", hoverlabel: { namelength: -1 } });
  });
  // Many names go below the plot in rows, where none is cut off.
  const isMany = IS_NARROW || short.length > MOST_IN_LEGEND, entryPixels = 60 + 7 * Math.max(...short.map((name) => name.length));
  const rows = Math.ceil(short.length / Math.max(Math.floor((byId("overlay").clientWidth - 70) / entryPixels), 1));
  const legend = isMany ? { orientation: "h", y: 0, yref: "container", yanchor: "bottom", maxheight: 2000, font: { size: 11 } } : { x: 1.01, y: 1 };
  if (isMany) byId("overlay").style.height = `${380 + 20 * rows}px`;
  const { ghz } = axisOf(DATA.devices[0]), whole = [ghz[0], ghz.at(-1)];
  draw("overlay", "overlay", traces, layout(null, "S21, dB", undefined, { hovermode: "closest", legend, xaxis: ghz.length > 1 ? { range: whole.slice() } : {} }));
  // A click waits to see whether it is the first of two.
  let opening;
  byId("overlay").on("plotly_click", ({ points, event }) => {
    clearTimeout(opening);
    if (!(event?.detail > 1)) opening = setTimeout(() => { location.hash = `device-${points[0].curveNumber + 1}`; }, DOUBLE_CLICK_MS);
  });
  byId("overlay").on("plotly_doubleclick", () => clearTimeout(opening));
  offerModes(whole);
}

// A button for each mode's stretch of the overlay. It opens on the deepest.
function offerModes(whole) {
  const resonances = DATA.devices.flatMap((device) => device.resonances);
  if (!resonances.length) return;
  const show = (text, range) => { Plotly.relayout("overlay", { "xaxis.range": range.slice() }); press("stretches", text); };
  const stretches = [...new Set(resonances.map((one) => one.mode))].sort((one, other) => one - other).map((mode) => {
    const ofMode = resonances.filter((one) => one.mode === mode);
    const edges = (sign) => ofMode.map((one) => (one.frequency_hz / 1e9) * (1 + (sign * OVERLAY_WIDTHS) / one.loaded_q));
    const range = [Math.max(Math.min(...edges(-1)), whole[0]), Math.min(Math.max(...edges(1)), whole[1])];
    return { button: addButton("stretches", `Mode ${mode}`, () => show(`Mode ${mode}`, range)), depth: ofMode.reduce((sum, one) => sum + one.depth_db, 0) };
  });
  addButton("stretches", "Whole band", () => show("Whole band", whole));
  stretches.reduce((deepest, one) => (one.depth > deepest.depth ? one : deepest)).button.click();
}

// The names have no order or spacing that means anything, so each shift is a bar of its own, and no line joins them.
function drawShifts() {
  const modes = [...new Set(DATA.shifts.flatMap((shifts) => shifts.map(([mode]) => mode)))];
  byId("shifts").closest("figure").hidden = !modes.length;
  if (!modes.length) return;
  const places = DATA.devices.map((_, place) => place);
  const series = modes.map((mode, number) => {
    const shifts = DATA.shifts.map((ofDevice) => ofDevice.find(([other]) => other === mode) ?? [mode, NaN, NaN, false]);
    return {
      type: "bar", name: `mode ${mode}`, x: places, y: shifts.map(([, hz]) => hz / 1e6),
      error_y: { array: shifts.map(([, , uHz]) => uHz / 1e6), thickness: 1, width: 2 },
      marker: { color: COLOURS[number % COLOURS.length], opacity: shifts.map(([, , , unsure]) => (unsure ? 0.35 : 1)) }, hoverinfo: "text",
      hovertext: shifts.map(([, hz, uHz, unsure], place) => `${asLabel(DATA.devices[place].name)}<br>${supported(hz / 1e6, uHz / 1e6)} MHz${unsure ? " ?" : ""}`),
    };
  });
  const ticked = places.filter((place) => place % Math.ceil(places.length / (IS_NARROW ? 14 : 25)) === 0);
  const xaxis = { title: undefined, tickvals: ticked, ticktext: ticked.map((place) => shortName(DATA.devices[place])), showspikes: false };
  draw("shifts", "shifts", series, layout(null, "Shift, MHz", undefined, { xaxis, yaxis: { zeroline: true }, bargap: 0.5, showlegend: modes.length > 1, hovermode: "closest" }));
}

function drawBudget(device, axis) {
  const shares = Object.entries(device.budget).map(([source, number]) => [source, curve(number)]);
  byId("budget").closest("figure").hidden = !shares.length;
  if (!shares.length) return;
  const total = axis.ghz.map((_, place) => Math.hypot(...shares.map(([, values]) => values[place])));
  const traces = [trace(axis, "total", total, "#000000"), ...shares.map(([source, values], number) => trace(axis, source, values, COLOURS[number]))];
  const range = rangeOf(axis, [total]);
  draw("budget", `${device.name} uncertainty`, traces, layout(axis, "95 % half-width", range && [0, range[1]]));
}

function drawLine(device, axis) {
  const looks = { phase: ["Line phase, degrees", 1], permittivity: ["Effective permittivity", 0.1], residual: ["Residual, dB", 10] };
  const names = Object.keys(looks).filter((name) => name in device.line);
  freshPanels("line", names.length).forEach((panel, number) => {
    const name = names[number], [title, leastSpan] = looks[name];
    const values = curve(device.line[name]).map((value) => (name === "residual" ? decibels(value) : value));
    draw(panel, `line ${name}`, [trace(axis, "", values, "#333333")], layout(axis, title, rangeOf(axis, [values], leastSpan)));
  });
}

function showView(view) {
  shown.view = view;
  press("views", view);
  drawParameters();
}

function showDevice(number) {
  const device = DATA.devices[(shown.device = number)], axis = axisOf(device);
  document.querySelectorAll(".of-device").forEach((section, place) => section.classList.toggle("away", place !== number));
  byId("name").textContent = device.name;
  byId("cursor").textContent = "";
  if (byId("choice")) byId("choice").selectedIndex = number;
  showView(shown.view);
  drawMaterial(device.material, device.name);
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

for (const view of Object.keys(VIEWS)) addButton("views", view, () => showView(view));
if (DATA.devices.length > 1) {
  const go = (number) => { location.hash = `device-${((number + DATA.devices.length) % DATA.devices.length) + 1}`; };
  byId("choice").onchange = ({ target }) => go(target.selectedIndex);
  byId("previous").onclick = () => go(shown.device - 1);
  byId("next").onclick = () => go(shown.device + 1);
  for (const link of document.querySelectorAll("#summary a")) link.onclick = () => { if (link.hash === location.hash) followAddress(); };
  drawOverlay();
  drawShifts();
}
addEventListener("hashchange", followAddress);
addEventListener("beforeprint", () => { byId("provenance").open = true; });
if (!followAddress()) showDevice(0);
