// Finding an element by its name or id.
const MOST_FOUND = 8;
const findBox = byId("find"), foundList = byId("found");
let catalogue = null;

function listElements() {
  const midway = (i) => {
    const route = routeOf(i), at = Math.floor((route.length / 2 - 1) / 2);
    const a = pointOf(route, at), b = pointOf(route, at + 1);
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
  };
  const kinds = [
    [devices, (i) => pointOf(devices.xy, i), deviceLines],
    [buses, (i) => pointOf(buses.xy, i), busLines],
    [branches, midway, branchLines],
    [attached, (i) => pointOf(buses.xy, attached.bus[i]),
      (i) => [title(attached, i), attached.name[i], ...busLines(attached.bus[i])]],
  ];
  const byTitle = new Map(); // a line that the plan moves is a device too
  for (const [kind, where, lines] of kinds) {
    kind.key.forEach((key, i) => {
      const heading = title(kind, i), name = kind.name[i] ?? "", text = name ? `${heading} (${name})` : heading;
      const whole = [`${key}`, name, heading].map((own) => own.toLowerCase());
      const id = kind === attached ? `${text} ${i}` : text;
      if (!byTitle.has(id)) byTitle.set(id, { text, whole, lower: text.toLowerCase(), where, lines, i });
    });
  }
  return [...byTitle.values()];
}

// The whole of a name comes before its beginning, and that before any part.
function matches(query) {
  catalogue ??= listElements();
  const rank = ({ whole }) => whole.includes(query) ? 0 : whole.some((own) => own.startsWith(query)) ? 1 : 2;
  const ranked = [[], [], []];
  for (const element of catalogue) if (element.lower.includes(query)) ranked[rank(element)].push(element);
  return ranked.flat();
}

function goTo({ where, lines, i }) {
  const p = where(i);
  foundList.hidden = true;
  lookAtAll([p]);
  for (const view of views) view.querySelector(".sought").replaceChildren(ring(p));
  const spot = new DOMPoint(p.x, p.y).matrixTransform(shown().getScreenCTM());
  tell(lines(i), spot.x, spot.y);
}

findBox.addEventListener("input", () => {
  const query = findBox.value.trim().toLowerCase(), found = query ? matches(query) : [];
  foundList.replaceChildren(...found.slice(0, MOST_FOUND).map((element) =>
    Object.assign(textNode("button", element.text), { onclick: () => goTo(element) })));
  if (!found.length) foundList.append(textNode("i", "Nothing has this name."));
  if (found.length > MOST_FOUND) foundList.append(textNode("i", `and ${count(found.length - MOST_FOUND)} more`));
  foundList.hidden = !query;
  for (const view of views) view.querySelector(".sought").replaceChildren();
});
findBox.parentNode.addEventListener("keydown", (event) => {
  const stops = [findBox, ...foundList.querySelectorAll("button")];
  const way = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Enter" && event.target === findBox) stops[1]?.click();
  if (event.key === "Escape") foundList.hidden = true;
  if (!way) return;
  event.preventDefault();
  foundList.hidden = !findBox.value.trim();
  stops[stops.indexOf(event.target) + way]?.focus();
});
document.addEventListener("pointerdown", (event) => { foundList.hidden ||= !event.target.closest(".find"); });
