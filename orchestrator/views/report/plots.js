// Draws the figures for the reader's filter and design, fitted to the screen or the paper.
const config = {
  displaylogo: false,
  showSendToCloud: false,
  doubleClick: "reset+autosize",
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetViews"]],
};
const NARROW = 560; // pixels: below this width, the key to the colours goes under the plot
const SHEET = 860; // pixels: the most that is drawn in one piece on paper
const ALARM = "#d1352b";
const onPaper = () => document.body.classList.contains("paper");
let ownFigures = {}; // those of the chosen design

async function unpack(id) {
  if (!data.own[id]) return {};
  const bytes = Uint8Array.from(atob(data.own[id]), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function figureFor(place) {
  if (place.id !== "front") return data.figures[place.id] ?? ownFigures[place.id];
  const [view, colouring] = [pressed("views") ?? "front", pressed("colourings")];
  return data.figures[`${view}_${pressed("scales")}${colouring}`] ?? data.figures[view + colouring];
}

// Traces

function filtered(trace) {
  if (!trace.customdata) return trace;
  const shown = { ...trace, hovertext: trace.customdata.map((id) => data.hovers[id]) };
  if (!state.conditions.length || trace.name === "baseline") return shown;
  const kept = trace.customdata.map((id) => passes(byId.get(id)));
  const only = (values, instead) => values.map((value, at) => (kept[at] ? value : instead));
  if (trace.mode === "lines" || trace.z) return { ...shown, y: only(trace.y, null) };
  // The points that the filter leaves out stay, faintly.
  shown.marker = { ...trace.marker, opacity: only(kept.map(() => trace.marker.opacity ?? 1), 0.08) };
  for (const bars of ["error_x", "error_y"].filter((key) => trace[key])) {
    shown[bars] = { ...trace[bars], array: only(trace[bars].array, 0) };
  }
  return shown;
}

// Where a design is drawn in one panel: a point, or in parallel coordinates a line of them.
function placeOf(id, traces, panel) {
  const found = new Map();
  for (const trace of traces) {
    const isPlain = trace.mode === "markers" && !trace.meta && trace.name !== "robust";
    const at = isPlain && trace.xaxis === panel ? (trace.customdata ?? []).indexOf(id) : -1;
    if (at >= 0) found.set(trace.x[at], [trace.x[at], trace.y[at], trace.z?.[at]]);
  }
  const [x, y, z] = [0, 1, 2].map((axis) => [...found.values()].map((point) => point[axis]));
  return { x, y, ...(z[0] === undefined ? {} : { z }), customdata: x.map(() => id) };
}

function tracesOf({ data: traces, layout }) {
  const moved = (it) => (it.meta === "compromise" ? { ...it, ...placeOf(state.compromise, traces, it.xaxis) } : it);
  const panels = new Map(traces.filter((it) => it.customdata).map((it) => [it.xaxis, it]));
  const rings = [...panels.values()].map(({ type, xaxis, yaxis }) => ({
    ...{ type, xaxis, yaxis, name: "chosen", hoverinfo: "skip", showlegend: false },
    ...placeOf(chosen().id, traces, xaxis),
    mode: layout.meta.parallel ? "lines" : "markers",
    line: { color: ALARM, width: 2 },
    marker: { symbol: "circle-open", size: type === "scatter3d" ? 8 : 14, color: ALARM, line: { width: 2.5 } },
  }));
  return [...traces.map(moved).map(filtered), ...rings];
}

// Layouts

function layoutOf(figure, width) {
  const layout = { ...structuredClone(figure.layout), width };
  for (const [axis, scales] of Object.entries(layout.meta?.scales ?? {})) {
    Object.assign((layout.scene ?? layout)[axis], structuredClone(scales[pressed("scales") ?? "auto"]));
  }
  if (width < NARROW && !layout.scene) layout.dragmode = false; // a finger must scroll the page
  if (layout.coloraxis) {
    const under = { orientation: "h", yref: "container", y: 0, yanchor: "bottom", title: { text: "evaluation", side: "right" } };
    Object.assign(layout.coloraxis.colorbar, width < NARROW ? under : { lenmode: "pixels", len: 220, y: 1, yanchor: "top" });
    if (width < NARROW) layout.margin = { b: 60 };
  }
  if (layout.meta?.parallel && width < 150 + 56 * layout.xaxis.tickvals.length) {
    for (const end of layout.annotations) end.textangle = -90;
    layout.yaxis.range = [-0.35, 1.35];
  }
  if (layout.meta?.parallel && width < NARROW) layout.height += 160;
  return layout;
}

// The rows of panels that fit the width. A row is `labelled` if it needs its own horizontal axes.
function rowsOf(grid, shared, most) {
  const inPieces = (list, size) => Array.from({ length: Math.ceil(list.length / size) }, (_, at) => list.slice(at * size, (at + 1) * size));
  if (!shared) {
    const panels = grid.flat().filter(Boolean);
    return inPieces(panels, Math.min(most, grid[0].length)).map((cells) => ({ cells, labelled: true }));
  }
  const pieces = grid.map((row) => inPieces(row, Math.ceil(row.length / Math.ceil(row.length / most))));
  return pieces[0].flatMap((_, block) =>
    pieces.map((row, at) => ({ cells: row[block], labelled: at === grid.length - 1 })).filter(({ cells }) => cells[0]));
}

// A figure of panels, as one figure for the screen or as one for each sheet of paper.
function sheetsOf(traces, { grid, ...layout }) {
  if (!grid) return [{ data: traces, layout }];
  const { height, shared, left, below } = layout.meta.panels;
  const [colours, isNarrow] = [Boolean(layout.coloraxis), layout.width < NARROW];
  const keys = traces.filter((it) => it.showlegend).length;
  const margin = { l: left, r: colours && !isNarrow ? 84 : 22, t: 12, b: below + (colours && isNarrow ? 50 : 0) };
  const [room, gap] = [layout.width - margin.l - margin.r, shared ? 18 : left + 10];
  const rows = rowsOf(grid.subplots, shared, Math.max(Math.floor((room + gap) / ((shared ? 105 : 190) + gap)), 1));
  const columns = Math.max(...rows.map(({ cells }) => cells.length));
  const width = (room + gap) / columns - gap;
  const stepOf = ({ labelled }) => height + (labelled ? below : 16);
  const sheets = [[]];
  for (const row of rows) {
    const used = sheets.at(-1).reduce((sum, it) => sum + stepOf(it), 0);
    if (onPaper() && used && used + height + below > SHEET) sheets.push([]);
    sheets.at(-1).push(row);
  }

  return sheets.map((own, sheet) => {
    const steps = own.map(stepOf);
    const whole = steps.slice(0, -1).reduce((sum, step) => sum + step, height);
    const axes = {};
    own.forEach(({ cells, labelled }, row) => cells.forEach((cell, column) => {
      if (!cell) return;
      const number = cell.split("y")[1];
      const [start, top] = [column * (width + gap), whole - steps.slice(0, row).reduce((sum, step) => sum + step, 0)];
      const bare = (isBare) => ({ ...(isBare && { showticklabels: false, title: null }), ...(onPaper() && { matches: null }) });
      axes[`xaxis${number}`] = { ...layout[`xaxis${number}`], ...bare(!labelled && row < own.length - 1), domain: [start / room, Math.min((start + width) / room, 1)] };
      axes[`yaxis${number}`] = { ...layout[`yaxis${number}`], ...bare(shared && column > 0), domain: [(top - height) / whole, top / whole] };
    }));
    const isHere = (axis) => `xaxis${axis.slice(1).split(" ")[0]}` in axes;
    const rest = Object.fromEntries(Object.entries(layout).filter(([key]) => !/^[xy]axis/.test(key)));
    const t = margin.t + (sheet ? 0 : 28 * Math.ceil(keys / Math.max(Math.floor(room / 150), 1)));
    return {
      data: traces.filter(({ xaxis }) => (xaxis ? isHere(xaxis) : !sheet)),
      layout: { ...rest, ...axes, shapes: layout.shapes.filter(({ xref }) => isHere(xref)), legend: { ...layout.legend, y: 1 + 6 / whole }, margin: { ...margin, t }, height: whole + t + margin.b },
    };
  });
}

// Hides each tick's label that would run into the one before it.
function thin(plot) {
  const groups = all(".xaxislayer-above, .yaxislayer-above", plot).map((axis) =>
    all("text", axis).map((label) => [label, label.getBoundingClientRect()]));
  for (const labels of groups) {
    let last = null;
    for (const [label, box] of labels) {
      const isClear = !last || box.left > last.right + 3 || box.right < last.left - 3 || box.top >= last.bottom || box.bottom <= last.top;
      label.style.visibility = isClear ? "" : "hidden";
      if (isClear) last = box;
    }
  }
}

function draw(place) {
  const figure = figureFor(place);
  for (const sheet of all(`[data-continues="${place.id}"]`)) {
    Plotly.purge(sheet);
    sheet.remove();
  }
  place.hidden = !figure;
  // Plotly would keep the margins of another width.
  if (!figure || place.layout?.width !== place.clientWidth) Plotly.purge(place);
  if (!figure) return;
  const layout = layoutOf(figure, place.clientWidth);
  layout.uirevision = [pressed("views"), pressed("scales"), place.id in ownFigures && chosen().id].join();
  let plot = place;
  return Promise.all(sheetsOf(tracesOf(figure), layout).map((sheet, at) => {
    if (at) plot = plot.insertAdjacentElement("afterend", element("div", "", "figure"));
    if (at) plot.dataset.continues = place.id;
    const [own, isNew] = [plot, !plot.data];
    const drawn = Plotly.react(own, sheet.data, sheet.layout, config);
    thin(own);
    if (isNew) {
      own.on("plotly_relayout", () => thin(own));
      // In 3D a redraw inside the handler would fire it again.
      own.on("plotly_click", ({ points }) => setTimeout(() => choose(points[0].customdata)));
    }
    return drawn;
  }));
}
