// The controls, and all that follows a change of the filter or of the chosen design.
const readers = []; // each gives the condition of one control of the filter, if that is set

function addFilter(place, name, value) {
  const values = [...new Set(data.designs.map(value))].filter((it) => it !== null);
  if (!values.length) return;
  const field = place.appendChild(element("div"));
  field.append(element("span", name));
  if (values.every((it) => typeof it === "number")) {
    for (const [end, sign, holds] of [["least", "≥", (a, b) => a >= b], ["most", "≤", (a, b) => a <= b]]) {
      const input = field.appendChild(element("input"));
      Object.assign(input, { type: "number", step: "any", placeholder: `at ${end}`, ariaLabel: `${name} at ${end}` });
      readers.push(() => input.value !== "" && {
        text: `${name} ${sign} ${input.value}`,
        holds: (design) => value(design) !== null && holds(value(design), Number(input.value)),
      });
    }
    return;
  }
  const select = field.appendChild(Object.assign(element("select"), { ariaLabel: name }));
  select.append(new Option("any"), ...values.map((it) => new Option(show(it))));
  readers.push(() => {
    const wanted = values[select.selectedIndex - 1];
    return select.selectedIndex > 0 && { text: `${name} = ${show(wanted)}`, holds: (design) => value(design) === wanted };
  });
}

function gainsInWords(design) {
  if (design.id === data.baseline) return `Design ${design.id} is the baseline itself.`;
  const changes = data.gains.flatMap((name, at) => {
    const gain = design.gains[at];
    return gain === null ? [] : [gain ? `${sizeOf(gain)} ${gain > 0 ? "better" : "worse"} in ${name}` : `the same in ${name}`];
  });
  const isBest = design.id === state.compromise;
  const name = isBest ? `The best ${state.kept.length > 1 ? "compromise" : "design"}, design ${design.id},` : `Design ${design.id}`;
  return changes.length ? `${name} is ${new Intl.ListFormat("en-GB").format(changes)}.` : "";
}

function showChoice() {
  const design = chosen();
  for (const place of all("[data-chosen]")) place.textContent = design.id;
  for (const place of all("[data-margin]")) place.replaceChildren(cellOf(groups.margins[place.dataset.margin], design, "span"));
  for (const fit of all("[data-fit]")) fit.hidden = Number(fit.dataset.fit) !== design.id;
  for (const button of all("#through button")) button.ariaPressed = String(Number(button.value) === design.id);
  find("gained")?.replaceChildren(gainsInWords(design));
  if (find("unfitted")) find("unfitted").hidden = all("[data-fit]").some((fit) => !fit.hidden);
  if (find("comparison")) drawComparison();
  describe();
  revealRow();
}

function showFilter() {
  const kept = state.kept.map(({ id }) => byId.get(id));
  const conditions = state.conditions.map(({ text }) => text).join(", ");
  document.body.classList.toggle("filtered", Boolean(conditions));
  find("kept").textContent = conditions && `The filter (${conditions}) keeps ${kept.length} of the ${data.front.length} designs on the front. The marks, figures and tables follow it.`;
  for (const cell of all("[data-among]")) {
    const among = new Set(JSON.parse(cell.dataset.among));
    const count = kept.filter(({ id }) => among.has(id)).length;
    cell.replaceChildren(element(count ? "b" : "span", `${count} of ${kept.length}`));
  }
  for (const cell of all("[data-least]")) {
    const margins = kept.map((it) => it.margins[cell.dataset.least]).filter((it) => it !== null);
    cell.textContent = margins.length ? show(Math.min(...margins)) : "";
  }
  const marked = [...new Set([state.compromise, ...state.extremes, data.baseline])].filter((id) => byId.has(id));
  find("through")?.replaceChildren(...marked.map((id) =>
    Object.assign(element("button", `${marksOf(byId.get(id))[0]} (${id})`), { value: id, onclick: () => choose(id) })));
  drawTable();
}

const stale = new Set(); // the figures that wait to be drawn
let latest = 0; // the number of the newest call of `follow`, which draws for any earlier one too

async function follow(figures = "[data-follows]") {
  const own = ++latest;
  for (const place of all(figures)) stale.add(place);
  delete document.body.dataset.ready;
  if (data.designs.length) {
    showChoice();
    const unpacked = await unpack(chosen().id);
    if (own !== latest) return;
    ownFigures = unpacked;
  }
  if (find("slices")) {
    const doubts = ownFigures.slices?.layout.meta.doubts ?? [];
    find("unsliced").hidden = Boolean(ownFigures.slices);
    find("doubts").hidden = !doubts.length;
    find("doubts").replaceChildren(...prose(`In the shaded stretches: ${doubts.join(" ")}`));
  }
  const drawn = [...stale].map(draw);
  stale.clear();
  await Promise.all(drawn);
  if (own === latest) document.body.dataset.ready = "true";
}

function choose(id) {
  if (!byId.has(id) || id === chosen().id) return;
  state.clicked = id;
  if (byId.get(id).standing !== "front" && pressed("scopes") === "front") find("scopes").lastElementChild.click();
  follow();
}

function onSwitch(id, action) {
  find(id)?.addEventListener("click", ({ target, currentTarget }) => {
    if (target.tagName !== "BUTTON") return;
    for (const button of currentTarget.children) button.ariaPressed = String(button === target);
    action();
  });
}

// The browser prints as soon as this returns, so nothing here may wait.
function setPaper(isOn) {
  if (isOn === onPaper()) return;
  document.body.classList.toggle("paper", isOn);
  for (const part of all("details:not([open], #more), details[data-opened]")) {
    part.open = isOn;
    part.toggleAttribute("data-opened", isOn);
  }
  for (const part of all("table.part")) part.remove();
  if (isOn) all(".scroll").filter((box) => box.clientWidth).forEach(splitForPaper);
  all("[data-figure]").forEach(draw);
}

function start() {
  if (find("age")) {
    const minutes = Math.round((Date.now() / 1000 - data.written) / 60);
    if (minutes > 1) find("age").textContent = `, ${minutes < 120 ? `${minutes} minutes` : `${Math.round(minutes / 60)} hours`} ago`;
  }
  if (data.designs.length) {
    groups.outputs.forEach(({ name, value }, at) => addFilter(find(data.searched[at] && at < 8 ? "filters" : "more_filters"), name, value));
    for (const { name, value } of groups.variables) addFilter(find("more_filters"), name, value);
    const refilter = () => {
      applyFilter(readers.map((read) => read()).filter(Boolean));
      showFilter();
    };
    refilter();
    find("filter").oninput = () => {
      refilter();
      follow();
    };
    find("left")?.addEventListener("change", ({ target }) => {
      rival = Number(target.value);
      drawComparison();
    });
    find("right")?.addEventListener("change", ({ target }) => choose(Number(target.value)));
  }
  const turnable = document.querySelector("#views [value=front_3d]");
  if (turnable && !element("canvas").getContext("webgl")) turnable.remove();
  onSwitch("scales", () => follow("[data-figure]"));
  onSwitch("scopes", drawTable);
  for (const id of ["views", "colourings"]) onSwitch(id, () => follow("#front"));

  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width !== document.body.clientWidth && !onPaper()) requestAnimationFrame(() => follow("[data-figure]"));
    width = document.body.clientWidth;
  }).observe(document.body);
  addEventListener("beforeprint", () => setPaper(true));
  addEventListener("afterprint", () => setPaper(false));
  matchMedia("print").onchange = ({ matches }) => setPaper(matches);
  if (matchMedia("print").matches) setPaper(true);
  follow("[data-figure]");
}

start();
