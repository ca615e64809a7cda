// The map after any step of the plan or of an outage, and in other colours. Supply is traced along
// the branches that conduct; no power flow is run here.
const { palette, moves } = replay, busCount = buses.key.length, branchCount = branches.key.length;
const panel = byId("step-panel"), colouring = byId("colouring"), drawnColouring = colouring.options[0].value;
const PLAN = { steps: replay.plan };
let sequence = PLAN, position = null; // the number of steps done, or null for one of the two drawn states

const count = (number) => number.toLocaleString("en");
const busesText = (number) => `${count(number)} bus${number === 1 ? "" : "es"}`;
const rowsWhere = (length, test) => Array.from({ length }, (_, i) => i).filter(test);
const routeOf = (i) => branches.routes[i] ??
  [branches.tail[i], branches.head[i]].flatMap((bus) => [buses.xy[2 * bus], buses.xy[2 * bus + 1]]);
const atBus = Array.from({ length: busCount }, () => []), onBusbar = new Set(replay.busbars);
branches.tail.forEach((tail, i) => { atBus[tail].push(i); atBus[branches.head[i]].push(i); });
const beyond = (branch, bus) => branches.tail[branch] + branches.head[branch] - bus;
const isUpstream = (i) => transmission.has(branches.tail[i]) || transmission.has(branches.head[i]);

function gapsAfter(steps) {
  const gaps = new Int32Array(branchCount);
  for (const [branch, number] of replay.gaps) gaps[branch] = number;
  for (const { move } of steps) for (const branch of moves[move].branches) gaps[branch] += moves[move].change;
  return gaps;
}

// Return the buses that are reached, and for each the branch that feeds it: -1 at a root, -2 if none.
function walk(roots, conducts) {
  const feeding = new Int32Array(busCount).fill(-2), order = [...roots];
  for (const root of roots) feeding[root] = -1;
  for (const bus of order) {
    for (const branch of atBus[bus]) {
      const far = beyond(branch, bus);
      if (feeding[far] !== -2 || !conducts(branch)) continue;
      feeding[far] = branch;
      order.push(far);
    }
  }
  return { feeding, order };
}

function trace(gaps, without = -1) {
  const conducts = (i) => gaps[i] === 0 && i !== without, reach = walk(replay.sources, conducts).feeding;
  const lit = (bus) => reach[bus] !== -2;
  const { feeding, order } = walk(substations.bus.filter(lit), (i) => conducts(i) && !isUpstream(i));
  const substation = new Int32Array(busCount).fill(-1), exit = new Int32Array(busCount).fill(-1);
  substations.bus.forEach((bus, place) => { if (lit(bus)) substation[bus] = place; });
  for (const bus of order) {
    if (feeding[bus] < 0) continue;
    const parent = beyond(feeding[bus], bus);
    substation[bus] = substation[parent];
    if (!onBusbar.has(bus)) exit[bus] = onBusbar.has(parent) ? feeding[bus] : exit[parent];
  }
  return { gaps, lit, feeding, substation, exit };
}

const asFound = trace(gapsAfter([]));

function wayToRoot({ feeding }, bus) {
  const way = new Set();
  for (; feeding[bus] >= 0; bus = beyond(feeding[bus], bus)) way.add(feeding[bus]);
  return way;
}

// A branch closed in this pair makes a loop for as long as both its ends have supply without it.
function stateAfter(steps) {
  const gaps = gapsAfter(steps), pair = steps.at(-1)?.pair;
  const closed = steps.filter((step) => step.pair === pair && moves[step.move].change < 0)
    .flatMap((step) => moves[step.move].branches).filter((i) => gaps[i] === 0 && !isUpstream(i));
  for (const branch of new Set(closed)) {
    const state = trace(gaps, branch), ends = [branches.tail[branch], branches.head[branch]];
    if (ends.some((bus) => state.substation[bus] < 0)) continue;
    const [one, other] = ends.map((bus) => wayToRoot(state, bus));
    const loop = [branch, ...[...one, ...other].filter((i) => one.has(i) !== other.has(i))];
    return { ...state, loop, joins: new Set(ends.map((bus) => substations.caption[state.substation[bus]])) };
  }
  return { ...trace(gaps), loop: [] };
}

const darkBuses = (state) => rowsWhere(busCount, (bus) => asFound.lit(bus) && !state.lit(bus));

const thin = figure.dataset.thin;
const path = (kind, colour, size, d, shrink = thin) =>
  svgNode("path", { class: kind, stroke: colour, style: `--size:${size}px;--shrink:${shrink}`, d });
const stroke = (kind, colour, size, rows, shrink) =>
  path(`stroke ${kind}`, colour, size, rows.map((i) => `M${routeOf(i).join(" ")}`).join(""), shrink);
const dots = (kind, colour, size, rows, shrink) =>
  path(`dots ${kind}`, colour, size, rows.map((i) => `M${buses.xy[2 * i]} ${buses.xy[2 * i + 1]}h.1`).join(""), shrink);

// Return the place in a list of colours for each bus and each branch, or -1.
function colourer(state, mode, drawn) {
  const ofEnds = (ofBus) => (i) => Math.max(ofBus(branches.tail[i]), ofBus(branches.head[i]));
  if (mode in layers) {
    const place = (i) => layers[mode].places[drawn][i] - 1, isByBus = mode === "voltage";
    return { colours: palette.ramp, ofBus: isByBus ? place : () => -1, ofBranch: isByBus ? ofEnds(place) : place };
  }
  const ofBus = mode === "substation" ? (bus) => replay.substationColours[state.substation[bus]] ?? -1 :
    (bus) => state.exit[bus] < 0 ? -1 : replay.exitColours[state.exit[bus]] ?? state.exit[bus] % palette.cells.length;
  return { colours: palette.cells, ofBus, ofBranch: ofEnds(ofBus) };
}

function paint(state, mode, drawn) {
  const { colours, ofBus, ofBranch } = colourer(state, mode, drawn), isRamp = mode in layers;
  const plain = isRamp ? palette.open : palette.transmission, dark = darkBuses(state);
  const closed = rowsWhere(branchCount, (i) => state.gaps[i] === 0);
  const dead = closed.filter((i) => !state.lit(branches.tail[i])), cutOff = dead.filter((i) => asFound.lit(branches.tail[i]));
  const lit = closed.filter((i) => state.lit(branches.tail[i])), litBuses = rowsWhere(busCount, state.lit);
  const bold = Math.max(thin, 0.7), dot = busCount > 1600 ? 0.15 : thin;
  return [
    stroke("shadow", palette.shadow, 12, cutOff), dots("shadow", palette.shadow, 16, dark),
    stroke("loop", palette.ink, 11, state.loop, bold), stroke("loop-inside", "#fff", 7, state.loop, bold),
    stroke("tie", palette.open, 1.2, rowsWhere(branchCount, (i) => state.gaps[i] > 0)),
    stroke("dead", palette.open, 2, dead), stroke("dark", "#000", 2.5, cutOff), dots("dark", "#000", 7, dark),
    ...[plain, ...colours].flatMap((colour, at) => [
      // Width repeats the figure, for those who cannot tell the colours apart.
      stroke("cell", colour, isRamp ? 1.4 + 0.6 * at : 2.4, lit.filter((i) => ofBranch(i) === at - 1)),
      dots("bus", colour, isRamp && !at ? 3 : 6, litBuses.filter((bus) => ofBus(bus) === at - 1), dot),
    ]),
  ].filter((node) => node.getAttribute("d"));
}

// Mark the devices of the pair in hand, or all those of an outage, as they now stand.
function markSteps() {
  const { steps, xy } = sequence, pair = steps[position - 1]?.pair, marks = new Map();
  steps.forEach((step, at) => {
    if (sequence === PLAN && step.pair !== pair) return;
    const { xy: spot, change } = moves[step.move], isDone = at < position;
    const mark = marks.get(`${spot}`) ?? { p: pointOf(spot, 0), numbers: [], isOpen: change < 0 };
    marks.set(`${spot}`, { ...mark, numbers: [...mark.numbers, at + 1], isOpen: isDone ? change > 0 : mark.isOpen });
  });
  const nodes = [...marks.values()].flatMap(({ p, numbers, isOpen }) => [
    pinned(p, svgNode("path", { class: `pin device${isOpen ? " is-open" : ""}`, d: "M-.5-.5h1v1h-1z" })),
    pinned(p, svgNode("text", { x: 12, y: isOpen ? -10 : 20 }, numbers.join(", "))),
  ]);
  if (xy) nodes.unshift(pinned(pointOf(xy, 0), svgNode("path", { class: "pin fault", d: figure.dataset.bolt })));
  return position ? [...nodes, ring(pointOf(moves[steps[position - 1].move].xy, 0))] : nodes;
}

function supplyText(state) {
  const { steps } = sequence, pair = steps[position - 1]?.pair, dark = darkBuses(state).length, said = [];
  if (state.loop.length) {
    const [one, other] = state.joins;
    said.push(other ? `The outlined path joins ${one} and ${other}.` : "The outlined loop is closed.");
  } else if (position) {
    const start = sequence === PLAN ? steps.findIndex((step) => step.pair === pair) : position - 1;
    const earlier = trace(gapsAfter(steps.slice(0, start)));
    const back = rowsWhere(busCount, (bus) => state.lit(bus) && !earlier.lit(bus)).length;
    const moved = rowsWhere(busCount, (bus) => earlier.lit(bus) && state.lit(bus) && earlier.exit[bus] !== state.exit[bus]).length;
    if (back) said.push(`Supply is back at ${busesText(back)}.`);
    if (moved) said.push(`${busesText(moved)} changed feeder.`);
  }
  return [...said, dark ? `Without supply: ${busesText(dark)}.` : "Nobody is cut off."].join(" ");
}

function explain(state) {
  const { steps, title: outage, outcome } = sequence, step = steps[position - 1], lines = [];
  if (outage) lines.push(textNode("b", `${outage}. ${outcome}`));
  if (step) lines.push(textNode(outage ? "div" : "b", `Step ${position}: ${moves[step.move].text}, at ${moves[step.move].place}`));
  if (step?.figures) lines.push(textNode("div", step.figures));
  if (steps.length) lines.push(textNode("div", supplyText(state)));
  if (step?.warning) lines.push(textNode("div", `Warning: ${step.warning}`, "bad"));
  panel.replaceChildren(...lines);
}

function explainColours(mode, isLive) {
  const isAsDrawn = !isLive || mode === drawnColouring, wanted = colouring.value;
  const swatch = ([text, colour]) => {
    const entry = textNode("span", ` ${text}`), patch = textNode("i", "", "swatch");
    patch.style.background = colour;
    entry.prepend(patch);
    return entry;
  };
  const lacking = mode === wanted ? "" : ", as the other figures are known only before and after the plan";
  byId("drawn-colours").classList.toggle("paper", !isAsDrawn);
  byId("live-colours").hidden = isAsDrawn && !lacking;
  byId("live-colours").replaceChildren(...(mode in layers ?
    [textNode("span", `${layers[mode].caption}:`), ...layers[mode].legend.map(swatch)] :
    [textNode("span", `Colours show the ${mode} that supplies a bus${lacking}.`)]));
}

function redraw() {
  const { steps } = sequence, isStepping = position !== null, drawn = byId("after").checked ? 1 : 0;
  const done = position ?? drawn * steps.length, wanted = colouring.value;
  const hasFigures = !isStepping || (sequence === PLAN && done === steps.length && wanted !== "study");
  const mode = hasFigures || ["substation", "feeder"].includes(wanted) ? wanted : replay.by;
  const isLive = isStepping || mode !== drawnColouring;
  const state = isStepping ? stateAfter(steps.slice(0, done)) : { ...trace(gapsAfter(steps.slice(0, done))), loop: [] };
  shown().querySelector(".live").replaceChildren(...(isLive ? paint(state, mode, drawn) : []));
  shown().querySelector(".live-marks").replaceChildren(...(isStepping ? markSteps() : []));
  figure.classList.toggle("repainted", isLive);
  figure.classList.toggle("stepping", isStepping);
  figure.classList.toggle("outage", sequence !== PLAN);
  byId("stepper").hidden = !steps.length;
  byId("step-count").value = isStepping ? `Step ${count(done)} of ${count(steps.length)}` : "Step by step";
  byId("step-back").disabled = !done;
  byId("step-on").disabled = isStepping && done === steps.length;
  panel.hidden = !isStepping;
  if (isStepping) explain(state);
  explainColours(mode, isLive);
  return state;
}

function show(chosen, done) {
  const isNew = chosen !== sequence || position === null;
  [sequence, position] = [chosen, clamp(done, 0, chosen.steps.length)];
  if (chosen === PLAN && !position) position = null;
  byId(chosen === PLAN && position ? "after" : "before").checked = true;
  const state = redraw(), step = chosen.steps[position - 1];
  const spots = (chosen === PLAN ? [step] : chosen.steps).filter(Boolean).map(({ move }) => pointOf(moves[move].xy, 0));
  if (chosen.xy) spots.push(pointOf(chosen.xy, 0));
  if (!spots.length) return look(middle, 1);
  const concerned = [...state.loop.flatMap((i) => [branches.tail[i], branches.head[i]]), ...darkBuses(state)];
  if (isNew || state.loop.length || !spots.every(isInView)) lookAtAll([...spots, ...concerned.map((bus) => pointOf(buses.xy, bus))]);
}

// From the plan's end, going on starts again.
function stepBy(way) {
  const last = sequence.steps.length, atEnd = position === null && byId("after").checked;
  if (last) show(sequence, atEnd ? (way > 0 ? 1 : last) : (position ?? 0) + way);
}

function showOutage(outage) {
  show({ ...outage, steps: outage.moves.map((move) => ({ move, pair: 0 })) }, outage.isolation);
}

for (const id of ["before", "after"]) {
  byId(id).addEventListener("click", () => {
    [sequence, position] = [PLAN, null];
    redraw();
  });
}
colouring.addEventListener("change", redraw);
byId("step-back").onclick = () => stepBy(-1);
byId("step-on").onclick = () => stepBy(1);
document.addEventListener("keydown", (event) => {
  const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key], box = frame.getBoundingClientRect();
  const isTyping = event.target.closest("select, .find"), hasModifier = event.altKey || event.ctrlKey || event.metaKey;
  if (!way || isTyping || hasModifier || !sequence.steps.length || box.bottom < 0 || box.top > innerHeight) return;
  event.preventDefault();
  stepBy(way);
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("tr")?.querySelector("[data-step], [data-outage]");
  if (!link || !getSelection().isCollapsed) return;
  event.preventDefault();
  if (link.dataset.step) show(PLAN, Number(link.dataset.step));
  else showOutage(replay.outages[link.dataset.outage]);
  figure.scrollIntoView();
});
let pressed = null;
frame.addEventListener("pointerdown", (event) => { pressed = event; });
frame.addEventListener("click", (event) => {
  if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 3) return;
  const p = toMap(event), { outages } = replay, reach = REACH_PIXELS / shown().getScreenCTM().a;
  const chosen = nearest(outages.length, (i) => toBranch(p, outages[i].branch), reach);
  if (chosen >= 0) showOutage(outages[chosen]);
});
redraw();
