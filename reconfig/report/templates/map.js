// Zooming, moving and pointing. The page puts its three scripts in one scope.
const MOST_ZOOM = 500, STEP_ZOOM = 1.6, DRAWN_WIDTH = 1000, REACH_PIXELS = 8;
const byId = (id) => document.getElementById(id);
const { nouns, substations, buses, branches, devices, attached, layers, replay } =
  JSON.parse(byId("map-data").textContent);
const figure = document.querySelector(".map"), frame = figure.querySelector(".views");
const views = [...frame.querySelectorAll("svg")], labels = frame.querySelectorAll("[data-zoom]");
const tooltip = byId("tooltip");
const [left, top, width, height] = views[0].getAttribute("viewBox").split(" ").map(Number);
const middle = { x: left + width / 2, y: top + height / 2 };
const transmission = new Set(buses.transmission), open = branches.open.map((rows) => new Set(rows));
let zoom = 1, centre = middle, dragged = null;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const title = (kind, i) => `${nouns[kind.noun[i]]} ${kind.key[i]}`;
const pointOf = (xy, i) => ({ x: xy[2 * i], y: xy[2 * i + 1] });
const textNode = (tag, textContent, className = "") =>
  Object.assign(document.createElement(tag), { textContent, className });
const shown = () => views[byId("after").checked ? 1 : 0];
const toMap = (event) =>
  new DOMPoint(event.clientX, event.clientY).matrixTransform(shown().getScreenCTM().inverse());

function look(at, newZoom) {
  const zoomed = zoom !== (zoom = clamp(newZoom, 1, MOST_ZOOM));
  const w = width / zoom, h = height / zoom;
  centre = {
    x: clamp(at.x, left + w / 2, left + width - w / 2),
    y: clamp(at.y, top + h / 2, top + height - h / 2),
  };
  for (const view of views) view.setAttribute("viewBox", `${centre.x - w / 2} ${centre.y - h / 2} ${w} ${h}`);
  tooltip.hidden = true;
  if (!zoomed) return;
  figure.style.setProperty("--pixel", w / DRAWN_WIDTH);
  frame.style.setProperty("--grow", zoom ** 0.6);
  frame.classList.toggle("zoomed", zoom > 1);
  for (const label of labels) label.setAttribute("display", label.dataset.zoom <= zoom ? "inline" : "none");
}

// Show some points and their surroundings, no nearer than shows a few dozen buses.
function lookAtAll(points) {
  const span = (axis) => points.reduce(
    ([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
  const [x1, x2] = span("x"), [y1, y2] = span("y"), closest = Math.max(2, Math.sqrt(buses.key.length) / 4);
  look({ x: (x1 + x2) / 2, y: (y1 + y2) / 2 }, Math.min(closest, 0.8 * width / (x2 - x1), 0.8 * height / (y2 - y1)));
}

const isInView = (p) => Math.abs(p.x - centre.x) < 0.47 * width / zoom && Math.abs(p.y - centre.y) < 0.47 * height / zoom;

function svgNode(tag, attributes, ...children) {
  const node = document.createElementNS(views[0].namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const pinned = (p, node) => svgNode("g", { transform: `translate(${p.x} ${p.y})` }, node);
const ring = (p) => pinned(p, svgNode("circle", { class: "pin ring", r: 0.5 }));

function zoomAbout(point, factor) {
  const kept = zoom / clamp(zoom * factor, 1, MOST_ZOOM);
  look({ x: point.x + (centre.x - point.x) * kept, y: point.y + (centre.y - point.y) * kept }, zoom * factor);
}

function nearest(count, distance, reach) {
  let best = -1;
  for (let i = 0; i < count; i++) {
    const own = distance(i);
    if (own < reach) [best, reach] = [i, own];
  }
  return best;
}

function toSegment(p, x1, y1, x2, y2) {
  const dx = x2 - x1, dy = y2 - y1;
  const share = clamp(((p.x - x1) * dx + (p.y - y1) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x1 + share * dx - p.x, y1 + share * dy - p.y);
}

function toBranch(p, i) {
  const { xy } = buses, route = branches.routes[i], a = 2 * branches.tail[i], b = 2 * branches.head[i];
  if (!route) return toSegment(p, xy[a], xy[a + 1], xy[b], xy[b + 1]);
  let least = Infinity;
  for (let k = 0; k + 3 < route.length; k += 2) least = Math.min(least, toSegment(p, ...route.slice(k, k + 4)));
  return least;
}

const figureText = (value, digits, unit) => value < 0 ? "unknown" :
  (value / 10 ** digits).toLocaleString("en", { minimumFractionDigits: digits }) + unit;
const beforeAndAfter = (label, text) =>
  `${label}: ${text(0) === text(1) ? text(0) : `${text(0)} \u2192 ${text(1)}`}`;

function busLines(i) {
  const source = (s) => substations.caption[buses.substation[s][i]] ?? "nothing";
  const isSubstation = substations.bus.includes(i);
  return [
    `${title(buses, i)}${isSubstation ? ", substation" : transmission.has(i) ? ", transmission" : ""}`,
    buses.name[i],
    beforeAndAfter("Voltage", (s) => figureText(buses.vm[s][i], 4, " pu")),
    isSubstation || transmission.has(i) ? "" : beforeAndAfter("Supplied from", source),
  ];
}

function branchLines(i) {
  const measured = (column, unit) => (s) => open[s].has(i) ? "open" : figureText(column[s][i], 1, unit);
  const has = (column) => column && column.some((values) => values[i] >= 0);
  return [
    title(branches, i),
    branches.name[i],
    `Bus ${buses.key[branches.tail[i]]} to bus ${buses.key[branches.head[i]]}`,
    has(branches.kw) ? beforeAndAfter("Flow", measured(branches.kw, " kW")) :
      beforeAndAfter("State", (s) => open[s].has(i) ? "open" : "closed"),
    has(branches.loading) ? beforeAndAfter("Loading", measured(branches.loading, " %")) : "",
  ];
}

const deviceLines = (i) => [title(devices, i), devices.name[i], devices.remarks[i]];

// Several elements may lie on one spot: a substation is named first, and a branch last.
function describe(p) {
  const reach = REACH_PIXELS / shown().getScreenCTM().a;
  const toBus = (i) => Math.hypot(buses.xy[2 * i] - p.x, buses.xy[2 * i + 1] - p.y);
  const toSwitch = (i) => Math.hypot(devices.xy[2 * i] - p.x, devices.xy[2 * i + 1] - p.y);
  const substation = nearest(substations.bus.length, (i) => toBus(substations.bus[i]), reach);
  if (substation >= 0) return busLines(substations.bus[substation]);
  const bus = nearest(buses.key.length, toBus, reach);
  const marked = nearest(devices.remarks.length, toSwitch, bus < 0 ? reach : toBus(bus) + reach / 4);
  if (marked >= 0) return deviceLines(marked);
  if (bus >= 0) return busLines(bus);
  const branch = nearest(branches.key.length, (i) => toBranch(p, i), reach);
  return branch >= 0 ? branchLines(branch) : null;
}

function tell(lines, clientX, clientY) {
  tooltip.hidden = !lines;
  if (!lines) return;
  tooltip.replaceChildren(...lines.filter(Boolean).map((text) => textNode("div", text)));
  const box = frame.getBoundingClientRect(), x = clientX - box.left, y = clientY - box.top;
  const beside = (at, size, room) => `${Math.max(0, at + size + 14 > room ? at - size - 14 : at + 14)}px`;
  tooltip.style.left = beside(x, tooltip.offsetWidth, box.width);
  tooltip.style.top = beside(y, tooltip.offsetHeight, box.height);
}

const point = (event) => tell(describe(toMap(event)), event.clientX, event.clientY);

frame.addEventListener("wheel", (event) => {
  if (zoom === 1 && event.deltaY > 0) return; // the reader is scrolling down the page
  event.preventDefault();
  zoomAbout(toMap(event), Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -300, 300) / 300));
}, { passive: false });
frame.addEventListener("dblclick", (event) => zoomAbout(toMap(event), 2));
frame.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  dragged = toMap(event);
  frame.setPointerCapture(event.pointerId);
  point(event);
});
frame.addEventListener("pointermove", (event) => {
  if (!dragged) return point(event);
  const now = toMap(event);
  look({ x: centre.x + dragged.x - now.x, y: centre.y + dragged.y - now.y }, zoom);
});
frame.addEventListener("lostpointercapture", () => { dragged = null; });
frame.addEventListener("pointerleave", (event) => { tooltip.hidden ||= event.pointerType === "mouse"; });
byId("zoom-in").onclick = () => look(centre, zoom * STEP_ZOOM);
byId("zoom-out").onclick = () => look(centre, zoom / STEP_ZOOM);
byId("zoom-reset").onclick = () => look(middle, 1);
addEventListener("beforeprint", () => look(middle, 1));
figure.querySelector(".tools").hidden = false;

byId("print-order")?.addEventListener("click", (event) => {
  event.preventDefault();
  document.body.classList.add("order-alone");
  print();
});
addEventListener("afterprint", () => document.body.classList.remove("order-alone"));
