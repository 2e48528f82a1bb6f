// The table of designs, the chosen design's values, and two designs side by side.
const standing = (design) => marksOf(design).join(", ") || design.standing;
const columnsOf = (names, key, more = () => ({})) =>
  names.map((name, at) => ({ name, value: (design) => design[key][at], ...more(at) }));
const groups = {
  outputs: columnsOf(data.titles, "outputs", (at) => ({
    text: (design) => design.signs[at] + show(design.outputs[at], design.sd[at]),
    className: at < data.objectives.length ? "objective" : "",
    changes: (design) => !design.signs[at],
  })),
  gains: columnsOf(data.gains.map((name) => `gain in ${name}`), "gains", (at) => ({ text: (design) => percent(design.gains[at]) })),
  cases: columnsOf(data.governed.map((name) => `case: ${name}`), "cases", () => ({ className: "words" })),
  variables: columnsOf(data.variables, "point", (at) => ({ bound: (design) => design.bounds[at], changes: () => true })),
  margins: columnsOf(data.constraints.map((name) => `margin to ${name}`), "margins", (at) => ({
    text: (design) => show(design.margins[at]) || (design.broken[at] ? "broken" : ""),
    broken: (design) => design.broken[at],
  })),
};
const valueColumns = Object.values(groups).flat();
const columns = [
  { name: "id", value: (design) => design.id },
  { name: "standing", value: standing, className: "words" },
  { name: "stage", value: (design) => design.stage, className: "words" },
  ...valueColumns,
];
let sorting = { column: valueColumns[0], direction: data.descending ? -1 : 1 };
let rival = null; // the design that the reader has picked to compare the chosen one with

function cellOf(column, design, tag = "td") {
  const cell = element(tag, column.text?.(design) ?? show(column.value(design)), column.className);
  if (typeof column.value(design) === "number") cell.classList.add("number");
  if (column.value === standing && marksOf(design).length) cell.replaceChildren(...badges(design));
  if (column.bound?.(design)) {
    cell.classList.add("bound");
    cell.title = `at its ${column.bound(design)} bound`;
  }
  if (column.broken?.(design)) cell.classList.add("broken");
  return cell;
}

const badges = (design) => marksOf(design).map((mark) => element("span", mark, "badge"));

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
  for (const [at, column] of columns.entries()) {
    const cell = head.appendChild(element("th", "", column.className));
    const sorted = column === sorting.column;
    if (sorted) cell.ariaSort = sorting.direction > 0 ? "ascending" : "descending";
    cell.append(element("button", column.name));
    cell.onclick = () => {
      sorting = { column, direction: sorted ? -sorting.direction : 1 };
      drawTable();
      table.rows[0].cells[at].firstChild.focus({ preventScroll: true });
    };
  }
  const body = element("tbody");
  const listed = data.designs.filter((it) => pressed("scopes") === "all" || it.standing === "front");
  for (const design of listed.filter(passes).sort(compare)) {
    const row = body.appendChild(element("tr"));
    row.dataset.id = design.id;
    row.append(...columns.map((column) => cellOf(column, design)));
  }
  body.onclick = ({ target }) => choose(Number(target.closest("tr").dataset.id));
  body.onkeydown = (event) => {
    const { key, target } = event;
    const moves = { ArrowDown: target.nextSibling, ArrowUp: target.previousSibling, Home: body.firstChild, End: body.lastChild };
    if (key === "Enter" || key === " ") target.click();
    else if (key in moves) moves[key]?.focus();
    else return;
    event.preventDefault();
  };
  table.append(body);
  markRow();
}

// Marks the chosen design's row, which is the table's one stop for the Tab key, and returns it.
function markRow() {
  const rows = [...find("designs").tBodies[0].rows];
  const own = rows.find((row) => Number(row.dataset.id) === chosen().id);
  for (const row of rows) {
    row.classList.toggle("selected", row === own);
    row.tabIndex = row === (own ?? rows[0]) ? 0 : -1;
  }
  return own;
}

function revealRow() {
  const [row, box] = [markRow(), find("designs").parentElement];
  if (!row) return;
  const top = row.offsetTop - find("designs").tHead.offsetHeight;
  const isHidden = top < box.scrollTop || row.offsetTop + row.offsetHeight > box.scrollTop + box.clientHeight;
  if (isHidden) box.scrollTop = top - box.clientHeight / 3;
}

function describe() {
  const design = chosen();
  const lists = Object.values(groups).map((group) => {
    const list = element("dl");
    for (const column of group) {
      const cell = cellOf({ ...column, className: "" }, design, "dd");
      if (cell.textContent) list.append(element("dt", column.name), cell);
    }
    return list;
  });
  const words = [design.stage, design.standing, !passes(design) && "left out by the filter"];
  find("design").replaceChildren(
    element("h3", `Design ${design.id}`),
    element("p", words.filter(Boolean).join(" · "), "quiet"),
    ...badges(design),
    ...lists.filter((list) => list.firstChild),
  );
}

function drawComparison() {
  const others = [rival, data.baseline, state.compromise, ...state.extremes, ...data.designs.filter(passes).map(({ id }) => id), ...byId.keys()];
  const pair = [byId.get(others.find((id) => byId.has(id) && id !== chosen().id)), chosen()];
  for (const [at, side] of ["left", "right"].entries()) {
    const listed = data.designs.filter((it) => pair.includes(it) || passes(it));
    find(side).replaceChildren(...listed.filter((it) => at || it !== pair[1]).map((it) => new Option(`${it.id}: ${standing(it)}`, it.id)));
    find(side).value = pair[at].id;
  }
  const table = find("comparison");
  table.replaceChildren();
  const titles = ["", ...pair.map((design) => `design ${design.id}`), "change"];
  table.createTHead().insertRow().append(...titles.map((title) => element("th", title)));
  const body = table.createTBody();
  for (const column of valueColumns) {
    const [a, b] = pair.map(column.value);
    const isShare = pair.every((it) => typeof column.value(it) === "number" && column.changes?.(it)) && a && a !== b;
    const cells = pair.map((it) => cellOf({ ...column, className: "text" }, it));
    body.insertRow().append(element("td", column.name, "words"), ...cells, element("td", isShare ? percent((b - a) / Math.abs(a)) : ""));
  }
}

// Paper cannot scroll, so a wide table is printed in parts, each with the first column.
function splitForPaper(box) {
  const table = box.firstElementChild;
  if (table.offsetWidth <= box.clientWidth) return;
  const widths = [...table.rows[0].cells].map((cell) => cell.offsetWidth + 1);
  const parts = [];
  let room = 0;
  for (let at = 1; at < widths.length; at++) {
    if (widths[at] > room) {
      parts.push(new Set([0]));
      room = box.clientWidth - widths[0];
    }
    parts.at(-1).add(at);
    room -= widths[at];
  }
  for (const part of parts) {
    const copy = box.appendChild(table.cloneNode(true));
    copy.removeAttribute("id");
    copy.classList.add("part");
    for (const row of copy.rows) [...row.cells].forEach((cell, at) => part.has(at) || cell.remove());
  }
}
