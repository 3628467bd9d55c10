// Two markers on the S-parameters, and their difference. They keep their frequencies in every view and device.

const MARKER_COLOUR = "#7b2d8e";
const markers = { ghz: [], before: [] };

function takeMarkersFrom(panel, axis) {
  // The first half of a double-click has already placed a marker, which is then taken back.
  panel.addEventListener("mousedown", ({ detail }) => { if (detail < 2) markers.before = markers.ghz; }, true);
  panel.on("plotly_click", ({ points, event }) => {
    const ghz = VIEWS[shown.view].draw ? points[0].customdata : points[0].x;
    if (typeof ghz !== "number" || event?.detail > 1) return;
    // A third click moves the second marker, so that the first can serve as a reference.
    markers.ghz = [...markers.ghz.slice(0, 1), axis.ghz[nearestPoint(axis, ghz * 1e9)]];
    showMarkers();
  });
  panel.on("plotly_doubleclick", () => {
    markers.ghz = markers.before;
    setTimeout(showMarkers);
  });
}

function showMarkers() {
  const device = DATA.devices[shown.device], view = VIEWS[shown.view], axis = axisOf(device);
  const places = markers.ghz.map((ghz) => nearestPoint(axis, ghz * 1e9));
  for (const name of PARAMETERS) {
    const points = view.draw ? pointsOf(device, name) : [];
    const annotations = places.map((place, number) => ({
      text: `M${number + 1}`, font: { color: MARKER_COLOUR }, arrowcolor: MARKER_COLOUR, arrowwidth: 1,
      ...(view.draw ? { x: points[place][0], y: points[place][1], ax: 0, ay: -22 } : { x: axis.ghz[place], y: 0, yref: "paper", yanchor: "bottom", xanchor: "left", showarrow: false }),
    }));
    const lines = places.map((place) => ({ type: "line", x0: axis.ghz[place], x1: axis.ghz[place], yref: "paper", y0: 0, y1: 1, line: { color: MARKER_COLOUR, width: 1, dash: "dot" } }));
    if (places.length || byId(name).layout.annotations?.length) Plotly.relayout(name, { annotations, shapes: view.draw ? [] : [...shading(axis), ...lines] });
  }
  byId("markers").hidden = !places.length;
  byId("markers").firstElementChild.replaceChildren(...(places.length ? markerRows(device, axis, view, places) : []));
}

function tableRow(kind, cells) {
  const row = document.createElement("tr");
  for (const cell of cells) Object.assign(row.appendChild(document.createElement(kind)), { className: "number" }).append(cell);
  return row;
}

function frequencyField(ghz, number) {
  const field = Object.assign(document.createElement("input"), { type: "number", step: "any", value: Number(ghz.toPrecision(10)), ariaLabel: `M${number + 1}, GHz` });
  field.onchange = () => {
    if (Number.isFinite(field.valueAsNumber)) markers.ghz[number] = field.valueAsNumber;
    setTimeout(showMarkers);
  };
  return field;
}

// The two markers share most of their error, so their difference is given no interval, and the digits of the finer.
function markerRows(device, axis, view, places) {
  const hasBoth = places.length === 2, [first, second] = places.map((place) => axis.ghz[place]);
  const clear = Object.assign(document.createElement("button"), { textContent: "Clear", onclick: () => { markers.ghz = []; showMarkers(); } });
  const titles = places.map((place, number) => `M${number + 1}${axis.flagged[place] ? " (flagged)" : ""}`);
  const rows = [
    tableRow("th", [clear, ...titles, ...(hasBoth ? ["M2 − M1"] : [])]),
    tableRow("td", ["GHz", ...places.map((place, number) => frequencyField(axis.ghz[place], number)), ...(hasBoth ? [`${Number((second - first).toFixed(10))}`] : [])]),
  ];
  for (const name of ["s11", "s21", "s12", "s22"]) {
    for (const [prefix, take] of Object.entries(view.curves)) {
      const all = taken(device, name, view, take), points = places.map((place) => all[place]), halfWidths = points.map(halfWidthOf);
      const cells = points.map(([value, low, high], number) => {
        const text = supported(value, halfWidths[number]), wider = Math.max(value - low, high - value);
        return Number.isFinite(wider) ? `${text} ±\u00a0${supported(wider, halfWidths[number])}` : text;
      });
      if (hasBoth) {
        const difference = points[1][0] - points[0][0];
        cells.push(supported(view.wraps ? difference - 360 * Math.round(difference / 360) : difference, Math.min(...halfWidths)));
      }
      rows.push(tableRow("td", [prefix + name.toUpperCase() + (view.unit && `, ${view.unit}`), ...cells]));
    }
  }
  return rows;
}
