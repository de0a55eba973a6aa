
// The heading, the mouse and the keyboard.

const HEADINGS = {
  inversion: "Priority inversion",
  starvation: "Starvation",
  spin: "Longest wait",
  wait: "Longest wait",
};
const LEGEND = { holds: "holds a lock", wake: "wake-up" };

function showHeading() {
  const count = (number) => number.toLocaleString("en");
  document.title = `${data.title} - Baton timeline`;
  byId("title").textContent = data.title;
  const size = data.steps ? "steps" : `events in ${timeText(data.length)}`;
  const outcome = data.steps ? data.outcome : `Ended with: ${data.outcome}.`;
  byId("summary").textContent = `${outcome} ${count(data.events)} ${size}.`;
  byId("lost").hidden = !data.lost;
  byId("lost").textContent = data.steps
    ? `${count(data.lost)} steps are left out.`
    : `The first ${count(data.lost)} events were lost. A larger --memory keeps more.`;
  for (const { kind, thread, start, end, text } of data.findings) {
    const button = element(element(byId("findings"), "li"), "button", "", kind);
    element(button, "strong", `${HEADINGS[kind]}: `);
    button.append(text);
    button.onclick = () => {
      scroller.scrollTop = laneOfThread.get(thread).top - view.height / 2;
      show(start - (end - start) / 8, end + (end - start) / 8);
    };
  }
  for (const [name, colour] of Object.entries(COLOURS)) {
    if (data.steps && ["holds", "message"].includes(name)) continue;
    const item = element(byId("legend"), "li"), swatch = element(item, "i");
    swatch.style.background = colour;
    if (["holds", "wake", "message"].includes(name)) {
      Object.assign(swatch.style, { height: name === "holds" ? "4px" : "2px", marginBottom: "3px" });
    }
    item.append(LEGEND[name] ?? name);
  }
}

function showTip(event) {
  const tip = byId("tip"), text = describe(event.offsetX, event.offsetY);
  tip.hidden = !text;
  tip.textContent = text ?? "";
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
}

function listenToMouse() {
  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX, y: event.clientY, distance: 0 };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) return showTip(event);
    const [dx, dy] = [drag.x - event.clientX, drag.y - event.clientY];
    drag = { x: event.clientX, y: event.clientY, distance: drag.distance + Math.hypot(dx, dy) };
    byId("tip").hidden = true;
    scroller.scrollTop += dy;
    return pan(dx);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    const isClick = drag?.distance < 4 && event.offsetX > GUTTER;
    if (isClick && data.steps?.length) goToStep(Math.floor(timeAt(event.offsetX)));
    drag = null;
  };
  canvas.onpointerleave = () => (byId("tip").hidden = true);
  canvas.addEventListener("wheel", (event) => {
    if (event.offsetX < GUTTER) return; // over the names, it scrolls
    event.preventDefault();
    const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    if (Math.abs(dx) > Math.abs(dy)) pan(dx);
    else zoom(Math.exp(dy / 400), timeAt(event.offsetX));
  }, { passive: false });
}

function listenToKeys() {
  const sideways = (way) => (data.steps?.length ? goToStep(view.cursor + way) : pan(way * 120));
  const keys = {
    "+": (byId("zoom-in").onclick = () => zoom(0.5)),
    "=": () => zoom(0.5),
    "-": (byId("zoom-out").onclick = () => zoom(2)),
    0: (byId("zoom-all").onclick = () => show(0, data.length)),
    ArrowLeft: () => sideways(-1),
    ArrowRight: () => sideways(1),
  };
  onkeydown = (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

// At first, leave out the time in which a program's first thread is alone.
function showCompany() {
  const others = data.threads.slice(1);
  if (!others.length) return;
  const start = others.reduce((time, { spans }) => Math.min(time, spans[0][START]), Infinity);
  const end = others.reduce((time, { spans }) => Math.max(time, spans.at(-1)[END]), 0);
  const margin = (end - start) / 20;
  if (data.findings.every((found) => found.start >= start - margin && found.end <= end + margin)) {
    show(start - margin, Math.min(end + margin, data.length));
  }
}

showHeading();
if (data.graph.length) showGraph();
if (data.steps?.length) showStepper();
else showCompany();
listenToMouse();
listenToKeys();
scroller.onscroll = redraw;
new ResizeObserver(redraw).observe(scroller);
draw();
