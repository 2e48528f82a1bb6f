"use strict";
// What the reader has chosen: the filter, the marks that follow from it, and one design.
// Users' text reaches the page only through textContent, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = new Map(data.designs.map((design) => [design.id, design]));
const find = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const pressed = (id) => find(id)?.querySelector("[aria-pressed=true]").value;

const state = {
  conditions: [], // each has its `text`, and says whether it `holds` for a design
  kept: data.front,
  compromise: null,
  extremes: [], // the id of the best design in each objective
  clicked: null,
};

const passes = (design) => state.conditions.every(({ holds }) => holds(design));
const chosen = () => byId.get(state.clicked ?? state.compromise ?? data.first) ?? data.designs[0];
const leastAt = (values) => values.indexOf(Math.min(...values));

// Marks the designs that are left, as `pick` in views/front.py does for `ctd front --where`.
function applyFilter(conditions) {
  state.conditions = conditions;
  const kept = (state.kept = data.front.filter(({ id }) => passes(byId.get(id))));
  if (state.clicked !== null && !passes(byId.get(state.clicked))) state.clicked = null;
  Object.assign(state, { compromise: null, extremes: [] });
  if (!kept.length) return;
  const byObjective = (designs) => data.objectives.map((_, at) => designs.map(({ losses }) => losses[at]));
  state.extremes = byObjective(kept).map((losses) => kept[leastAt(losses)].id);
  const wanted = kept.some((it) => it.wanted) ? kept.filter((it) => it.wanted) : kept;
  const shortfalls = byObjective(wanted).map((losses) => {
    const [best, worst] = [Math.min(...losses), Math.max(...losses)];
    return losses.map((loss) => (loss - best) / (worst - best || 1));
  });
  const distances = wanted.map((_, at) => Math.sqrt(shortfalls.reduce((sum, it) => sum + it[at] * it[at], 0)));
  state.compromise = wanted[leastAt(distances)].id;
}

function marksOf({ id, mark }) {
  const best = data.objectives.filter((_, at) => state.extremes[at] === id).map((name) => `best ${name}`);
  return [id === state.compromise && "compromise", ...best, mark].filter(Boolean);
}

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

function sizeOf(share) {
  const size = Math.abs(100 * share);
  return `${size && size < 0.05 ? Number(size.toPrecision(1)) : size.toFixed(1)}%`;
}

const percent = (share) => (share === null ? "" : ["-", "", "+"][Math.sign(share) + 1] + sizeOf(share));
const prose = (text) => text.split("`").map((part, at) => (at % 2 ? element("code", part) : part));
