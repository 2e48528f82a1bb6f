"use strict";
// Users' text reaches the page only through textContent, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const config = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  doubleClick: "reset+autosize",
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetViews"]],
};
const byId = new Map(data.designs.map((design) => [design.id, design]));
const find = (id) => document.getElementById(id);
const pressed = (id) => find(id)?.querySelector("[aria-pressed=true]").value;
let selected = data.compromise;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function show(value, sd = null) {
  if (typeof value !== "number") return value === null ? "" : String(value);
  const size = Math.abs(value);
  const round = (number, digits) => Number(number.toPrecision(digits));
  if (sd > 0) {
    const digits = Math.floor(Math.log10(Math.min(Math.max(size / sd, 10), 1e12))) + 2;
    return `${digits > 6 ? round(value, digits) : show(round(value, digits))} ± ${show(round(sd, 2))}`;
  }
  if (Number.isInteger(value) && size < 1e9) return String(value);
  return size < 1e-4 || size >= 1e6 ? round(value, 6).toExponential() : String(round(value, 6));
}

function onSwitch(id, action) {
  find(id)?.addEventListener("click", ({ target, currentTarget }) => {
    if (target.tagName !== "BUTTON") return;
    for (const button of currentTarget.children) button.ariaPressed = String(button === target);
    action();
  });
}

function scaled(figure) {
  // The layout with each axis that can be switched as the reader wants it.
  const layout = structuredClone(figure.layout);
  for (const [axis, scales] of Object.entries(layout.meta?.scales ?? {})) {
    Object.assign(layout[axis], scales[pressed("scales") ?? "auto"]);
  }
  return layout;
}

async function drawOthers() {
  for (const place of document.querySelectorAll("[data-figure]")) {
    const figure = data.figures[place.id];
    await Plotly.react(place, figure.data, scaled(figure), config);
  }
  if (!find("slices")) return;
  const figure = data.figures[`slices_${pressed("through")}`];
  find("sliced").textContent = pressed("through");
  await Plotly.react("slices", figure.data, scaled(figure), config);
}

const percent = (share) => (share === null ? "" : `${share > 0 ? "+" : ""}${(100 * share).toFixed(1)}%`);

// The front

function highlights(traces) {
  // A ring wherever the selected design is drawn, in each panel.
  const rings = traces.flatMap((trace) => {
    const at = selected === data.compromise ? -1 : (trace.customdata ?? []).indexOf(selected);
    if (at < 0) return [];
    const { type, xaxis, yaxis } = trace;
    const place = (axis) => (trace[axis] ? { [axis]: [trace[axis][at]] } : {});
    const size = type === "scatter3d" ? 11 : 20;
    const marker = { symbol: "circle-open", size, color: "#d1352b", line: { width: 2.5 } };
    const look = { mode: "markers", marker, hoverinfo: "skip", showlegend: false };
    return [{ type, xaxis, yaxis, ...place("x"), ...place("y"), ...place("z"), ...look }];
  });
  if (!traces.some((trace) => trace.mode === "lines" && trace.legendgroup !== "robust")) return rings;
  // In parallel coordinates the design is a line.
  const [x, y] = ["x", "y"].map((axis) => rings.map((ring) => ring[axis][0]));
  const line = { color: "#d1352b", width: 3 };
  return [{ x, y, mode: "lines", line, hoverinfo: "skip", showlegend: false }];
}

async function drawFront() {
  const view = pressed("views") ?? "front";
  const figure = data.figures[view + pressed("colourings")];
  const layout = { ...scaled(figure), uirevision: view + pressed("scales") };
  const traces = [...figure.data.map(faded), ...highlights(figure.data)];
  await Plotly.react("front", traces, layout, config);
}

function faded(trace) {
  // The designs that the filters leave out stay, faintly.
  if (!trace.customdata || trace.type === "scatter3d" || !filters.some(isSet)) return trace;
  const opacity = trace.customdata.map((id) => (passes(byId.get(id)) ? trace.marker.opacity ?? 1 : 0.08));
  return { ...trace, marker: { ...trace.marker, opacity } };
}

function describe() {
  const design = byId.get(selected);
  if (!design) return find("design").replaceChildren(element("p", "Click a design.", "quiet"));
  const list = (names, values, sds = []) => {
    const pairs = names.flatMap((name, at) =>
      values[at] === null ? [] : [element("dt", name), element("dd", show(values[at], sds[at]))]);
    const listing = element("dl");
    listing.append(...pairs);
    return listing;
  };
  find("design").replaceChildren(
    element("h3", `Design ${design.id}`),
    element("p", `${design.stage} · ${design.standing}`, "quiet"),
    ...design.marks.map((mark) => element("span", mark, "badge")),
    list(data.outputs, design.outputs, design.sd),
    list(data.variables, design.point),
  );
}

function select(id) {
  selected = id;
  for (const row of find("designs").tBodies[0].rows) {
    row.classList.toggle("selected", Number(row.dataset.id) === id);
  }
  find("right").value = id;
  drawComparison();
  if (!find("front")) return;
  describe();
  drawFront();
}

// The table

const standing = (design) => design.marks.join(", ") || design.standing;
const columns = [
  { name: "id", value: (design) => design.id },
  { name: "standing", value: standing, className: "words" },
  { name: "stage", value: (design) => design.stage, className: "words" },
  ...data.outputs.map((name, at) => ({
    name,
    value: (design) => design.outputs[at],
    sd: (design) => design.sd[at],
    className: at < data.signs.length ? "objective" : "",
  })),
  ...data.gains.map((name, at) => ({ name: `gain in ${name}`, value: (design) => design.gains[at], text: percent })),
  ...data.governed.map((name, at) => ({ name: `case: ${name}`, value: (design) => design.cases[at], className: "words" })),
  ...data.variables.map((name, at) => ({
    name,
    value: (design) => design.point[at],
    bound: (design) => design.bounds[at],
  })),
  ...data.constraints.map((name, at) => ({
    name: `margin: ${name}`,
    value: (design) => design.margins[at],
    isMargin: true,
  })),
];
let sorting = { column: columns[3], direction: data.signs[0] };

function cellOf(column, design) {
  const value = column.value(design);
  const cell = element("td", column.text?.(value) ?? show(value, column.sd?.(design)), column.className);
  if (column.bound?.(design)) {
    cell.classList.add("bound");
    cell.title = `at its ${column.bound(design)} bound`;
  }
  if (column.isMargin && value < 0) cell.classList.add("broken");
  return cell;
}

// The filters

const filters = [];
const isSet = ({ least, most }) => least.value !== "" || most.value !== "";
const passes = (design) => filters.filter(isSet).every(({ at, least, most }) => {
  const value = design.outputs[at];
  return value !== null && !(value < least.valueAsNumber) && !(value > most.valueAsNumber);
});

function addFilters() {
  for (const [at, name] of [...data.outputs.entries()].slice(0, 12)) {
    if (!data.designs.some((design) => typeof design.outputs[at] === "number")) continue;
    const [least, most] = ["least", "most"].map((end) =>
      Object.assign(element("input"), { type: "number", step: "any", placeholder: `at ${end}`, ariaLabel: `${name} at ${end}` }));
    find("filters").appendChild(element("span", name)).append(least, most);
    filters.push({ at, least, most });
  }
  find("filters").oninput = () => {
    drawTable();
    if (find("front")) drawFront();
  };
}

// Two designs side by side

function drawComparison() {
  const pair = ["left", "right"].map((side) => byId.get(Number(find(side).value)));
  const table = find("comparison");
  table.replaceChildren();
  const titles = [...pair.map((design) => `design ${design.id}`), "change"];
  table.createTHead().insertRow().append(element("th"), ...titles.map((title) => element("th", title)));
  const body = table.createTBody();
  for (const column of columns.slice(3)) {
    const [a, b] = pair.map(column.value);
    const isShare = typeof a === "number" && typeof b === "number" && a && !column.text && !column.isMargin;
    const change = element("td", isShare && a !== b ? percent((b - a) / Math.abs(a)) : "");
    body.insertRow().append(element("td", column.name, "words"), ...pair.map((it) => cellOf(column, it)), change);
  }
}

function addComparison() {
  const others = data.designs.filter((it) => it.id !== data.compromise);
  const other = data.baseline ?? (others.find((it) => it.marks.length) ?? data.designs[0]).id;
  for (const [side, first] of [["left", other], ["right", data.compromise ?? other]]) {
    find(side).append(...data.designs.map((it) => new Option(`${it.id}: ${standing(it)}`, it.id)));
    find(side).value = first;
    find(side).onchange = drawComparison;
  }
  drawComparison();
}

function compare(first, second) {
  const [a, b] = [first, second].map(sorting.column.value);
  if (a === null || b === null) return (a === null) - (b === null); // empty cells go last
  const numbers = typeof a === "number" && typeof b === "number";
  return sorting.direction * (numbers ? a - b : String(a).localeCompare(String(b)));
}

function drawTable() {
  const table = find("designs");
  table.replaceChildren();
  const head = table.createTHead().insertRow();
  for (const column of columns) {
    const cell = head.appendChild(element("th", column.name, column.className));
    const sorted = column === sorting.column;
    if (sorted) cell.ariaSort = sorting.direction > 0 ? "ascending" : "descending";
    cell.onclick = () => {
      sorting = { column, direction: sorted ? -sorting.direction : 1 };
      drawTable();
    };
  }
  const body = element("tbody");
  const everything = pressed("scopes") === "all";
  const listed = data.designs.filter((it) => everything || it.standing === "front");
  const kept = listed.filter(passes);
  find("kept").textContent = filters.some(isSet) ? `The filters keep ${kept.length} of ${listed.length}.` : "";
  for (const design of kept.sort(compare)) {
    const row = body.appendChild(element("tr", "", design.id === selected ? "selected" : ""));
    row.dataset.id = design.id;
    row.onclick = () => select(design.id);
    for (const column of columns) {
      const cell = row.appendChild(cellOf(column, design));
      if (column.value === standing && design.marks.length) {
        cell.replaceChildren(...design.marks.map((mark) => element("span", mark, "badge")));
      }
    }
  }
  table.append(body);
}

async function start() {
  if (find("designs")) {
    addFilters();
    drawTable();
    addComparison();
  }
  onSwitch("through", drawOthers);
  onSwitch("scales", () => Promise.all([drawFront(), drawOthers()]));
  onSwitch("scopes", drawTable);
  if (find("front")) {
    const turnable = document.querySelector("#views [value=front_3d]");
    if (turnable && !element("canvas").getContext("webgl")) turnable.remove();
    onSwitch("views", drawFront);
    onSwitch("colourings", drawFront);
    describe();
    await drawFront();
    find("front").on("plotly_click", ({ points }) => {
      const id = points[0].customdata;
      // In 3D a redraw inside the handler would fire it again.
      if (byId.has(id) && id !== selected) setTimeout(() => select(id));
    });
  }
  await drawOthers();
  document.body.dataset.ready = "true";
}

start();
