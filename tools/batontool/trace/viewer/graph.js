
// The wait-for graph. An edge is [thread, what it waits for, who must act first, a sentence].

const MOST_NODES = 16;

function shape(tag, attributes, text = "") {
  const graph = byId("graph");
  const child = graph.appendChild(document.createElementNS(graph.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text.length > 24 ? `${text.slice(0, 23)}…` : text;
  return child;
}

function caption(x, y, text, fill, box) {
  const style = { x, y, fill, "text-anchor": "middle", "dominant-baseline": "central" };
  const words = shape("text", style, text), { width } = words.getBBox();
  const frame = { x: x - width / 2 - 6, y: y - 11, width: width + 12, height: 22, rx: 6, ...box };
  words.before(shape("rect", frame));
}

// The line bends, so that two threads that wait for each other get one each.
function drawEdge(from, to, text, colour) {
  const [dx, dy] = [to.x - from.x, to.y - from.y], length = Math.hypot(dx, dy);
  if (!length) return caption(from.x, from.y + 24, `itself: ${text}`, colour, { fill: "none" });
  const bend = { x: (from.x + to.x) / 2 + (dy / length) * 50, y: (from.y + to.y) / 2 - (dx / length) * 50 };
  const at = (t, axis) => (1 - t) ** 2 * from[axis] + 2 * t * (1 - t) * bend[axis] + t ** 2 * to[axis];
  const line = `M${from.x} ${from.y}Q${bend.x} ${bend.y} ${to.x} ${to.y}`;
  shape("path", { d: line, fill: "none", stroke: colour, "stroke-width": 1.8 });
  const angle = Math.atan2(at(0.76, "y") - at(0.74, "y"), at(0.76, "x") - at(0.74, "x"));
  const transform = `translate(${at(0.75, "x")} ${at(0.75, "y")}) rotate(${(angle * 180) / Math.PI})`;
  shape("path", { d: "M7 0l-13 6v-12z", fill: colour, transform });
  return caption(at(0.42, "x"), at(0.42, "y"), shortName(text), colour, { fill: "#fff" });
}

// A cycle goes round the circle in its own order. Whoever merely waits for it is only listed.
function showGraph() {
  byId("side").hidden = byId("deadlock").hidden = false;
  const cycle = new Set(data.cycles.flat());
  for (const [thread, , , text] of data.graph) {
    element(byId("edges"), "li", text, cycle.has(thread) ? "cycle" : "");
  }
  const everyone = data.graph.flatMap(([thread, , holder]) => (holder ? [thread, holder] : [thread]));
  const nodes = [...(cycle.size ? cycle : new Set(everyone))].slice(0, MOST_NODES);
  const radius = Math.max(32 * nodes.length, 95), places = new Map();
  nodes.forEach((id, index) => {
    const angle = (2 * Math.PI * index) / nodes.length;
    places.set(id, { x: radius * Math.sin(angle), y: -radius * Math.cos(angle) });
  });
  const across = Math.max(radius + 65, 190), down = radius + 40;
  byId("graph").setAttribute("viewBox", `${-across} ${-down} ${2 * across} ${2 * down}`);
  for (const [thread, awaited, holder] of data.graph) {
    const [from, to] = [places.get(thread), places.get(holder)];
    if (from && to) drawEdge(from, to, awaited, cycle.has(thread) ? ALARM : FAINT);
    else if (from) caption(from.x, from.y + 24, awaited, FAINT, { fill: "none" });
  }
  for (const [id, { x, y }] of places) caption(x, y, threadName(id), INK, { fill: threadColour(id) });
}
