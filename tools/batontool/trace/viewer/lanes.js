
// The chart. A drawing costs time in proportion to the pixels, not to the events.

const GUTTER = 210, AXIS = 24, MARGIN = 12;
const BAR = 20, HOLD = 4, HOLD_ROWS = 3;
const MOST_ARROWS = 300;
const FONT = "12px system-ui, sans-serif";

const canvas = byId("lanes"), pen = canvas.getContext("2d"), scroller = byId("scroller");
const view = { start: 0, end: data.length, width: 0, height: 0, cursor: null, arrows: [] };

// Locks that a thread holds at the same time go in different rows.
function holdRows(holds) {
  const rows = [];
  for (const hold of holds) {
    const free = rows.find((row) => row.at(-1)[END] <= hold[START]);
    if (free) free.push(hold);
    else if (rows.length < HOLD_ROWS) rows.push([hold]);
  }
  return rows;
}

function layOut() {
  const lanes = [];
  let top = AXIS + 6;
  const add = (group, make) => {
    group.forEach((member, index) => {
      lanes.push({ top, ...make(member, index) });
      top += lanes.at(-1).height;
    });
    if (group.length) top += 12;
  };
  add(data.cpus, (spans, index) => ({ name: `CPU ${index}`, spans, height: BAR + 5 }));
  add(data.threads, (thread) => ({
    name: thread.name, spans: thread.spans, thread, holds: holdRows(thread.holds), height: BAR + 20,
  }));
  add(data.levels, (level) => {
    const most = (field) => level.points.reduce((high, point) => Math.max(high, point[field]), 0);
    return { name: level.name, level, above: most(1), below: most(2), height: 32 };
  });
  byId("extent").style.height = `${top}px`;
  return lanes;
}

const lanes = layOut();
const laneOfThread = new Map(lanes.filter((l) => l.thread).map((l) => [l.thread.id, l]));
const longestArrow = data.arrows.reduce((most, a) => Math.max(most, a[END] - a[START]), 0);

const timePerPixel = () => (view.end - view.start) / (view.width - GUTTER - MARGIN);
const xOf = (time) => GUTTER + (time - view.start) / timePerPixel();
const timeAt = (x) => view.start + (x - GUTTER) * timePerPixel();
const clampedX = (time) => Math.min(Math.max(xOf(time), GUTTER), view.width - MARGIN);
const yOf = (lane) => lane.top - scroller.scrollTop;
const middleOf = (time) => (data.steps ? time + 0.5 : time);

function label(text, x, y, room, colour = INK) {
  if (room < 24 || !text) return;
  let shown = pen.measureText(text).width > room ? shortName(text) : text;
  while (shown.length > 1 && pen.measureText(shown).width > room) {
    shown = `${shown.slice(0, Math.floor(shown.length * 0.9) - 1)}…`;
  }
  if (shown !== text && shown.length < 5 && shown.endsWith("…")) return;
  pen.fillStyle = colour;
  pen.fillText(shown, x, y);
}

// Calls draw(row, x, width) for the rows in view, but for only one of those that share a pixel.
function eachVisible(rows, draw, endField = END) {
  let index = firstAbove(rows, endField, view.start - 1e-9);
  while (index < rows.length && rows[index][START] <= view.end) {
    const left = clampedX(rows[index][START]);
    const right = Math.max(clampedX(rows[index][endField]), left + 1);
    draw(rows[index], left, right - left);
    index = firstAbove(rows, endField, timeAt(right), index + 1);
  }
}

function drawSpans(lane, y) {
  eachVisible(lane.spans, (span, x, width) => {
    const state = texts[span[STATE]];
    pen.fillStyle = lane.thread ? COLOURS[state] : threadColour(span[OTHER]);
    pen.fillRect(x, y, data.steps && width > 6 ? width - 1 : width, BAR);
    let text = threadName(span[OTHER]);
    if (lane.thread) text = state === "running" && !data.steps ? "" : texts[span[TEXT]] || state;
    label(text, x + 4, y + BAR / 2 + 1, width - 8, state === "sleeping" ? FAINT : INK);
  });
}

function drawThreadDetails(lane, y) {
  pen.fillStyle = COLOURS.holds;
  lane.holds.forEach((row, depth) => eachVisible(row, (_, x, width) => {
    pen.fillRect(x, y + BAR + 1 + depth * (HOLD + 1), width, HOLD);
  }));
  eachVisible(lane.thread.marks, (mark) => {
    const x = xOf(middleOf(mark[START]));
    pen.fillStyle = mark[1] === "priority" ? FAINT : ALARM;
    pen.fill(new Path2D(`M${x - 5} ${y - 6}h10l-5 8z`));
  }, START);
}

// The value rises from a base line, and the number of waiters hangs below it.
function drawLevel(lane, y) {
  const points = lane.level.points, room = lane.height - 8;
  const unit = Math.min(room / (lane.above + lane.below || 1), room / 2);
  const base = y + Math.max(room - lane.below * unit, 4);
  let index = Math.max(firstAbove(points, 0, view.start) - 1, 0);
  while (index < points.length && points[index][0] <= view.end) {
    const left = clampedX(points[index][0]);
    const next = Math.max(firstAbove(points, 0, timeAt(left + 1), index + 1) - 1, index + 1);
    const width = Math.max(clampedX(points[next]?.[0] ?? data.length) - left, 1);
    const [, value, waiters] = points[index];
    pen.fillStyle = "#b5cdf0";
    pen.fillRect(left, base - value * unit, width, value * unit);
    pen.fillStyle = COLOURS.blocked;
    pen.fillRect(left, base, width, waiters * unit);
    if (waiters) label(`${waiters} waiting`, left + 4, base + 8, width - 8);
    else label(`${value}`, left + 4, base - 6, width - 8, FAINT);
    index = next;
  }
  pen.fillStyle = "#b9c1cc";
  pen.fillRect(GUTTER, base, view.width - GUTTER - MARGIN, 1);
}

function drawName(lane, y) {
  const thread = lane.thread;
  const note = thread?.priority ? `priority ${thread.priority}` : "";
  if (thread) {
    pen.fillStyle = threadColour(thread.id);
    pen.fillRect(16, y, 6, BAR);
  }
  const id = thread && !data.steps ? `${thread.id}  ` : "";
  label(id + lane.name, 28, y + BAR / 2 + 1, GUTTER - (note ? 104 : 36));
  label(note, GUTTER - 72, y + BAR / 2 + 1, 70, FAINT);
}

function drawArrows() {
  const from = firstAbove(data.arrows, START, view.start - longestArrow - 1);
  const to = firstAbove(data.arrows, START, view.end);
  const visible = [];
  for (let i = from; i < to && visible.length <= MOST_ARROWS; i++) {
    if (data.arrows[i][END] >= view.start - 1) visible.push(data.arrows[i]);
  }
  const tooMany = visible.length > MOST_ARROWS;
  byId("hint").textContent = tooMany ? "Zoom in to see arrows." : "Wheel to zoom, drag to move.";
  view.arrows = tooMany ? [] : visible.map(drawArrow);
}

function drawArrow(arrow) {
  const [start, end, source, target, kind] = arrow;
  const above = yOf(laneOfThread.get(source)), below = yOf(laneOfThread.get(target));
  const [x1, y1] = [xOf(middleOf(start)), above + BAR / 2];
  const [x2, y2] = [xOf(middleOf(end)), below + (below < above ? BAR : 0)];
  const angle = Math.atan2(y2 - y1, x2 - x1);
  const barb = (turn) => `${x2 - 7 * Math.cos(angle + turn)} ${y2 - 7 * Math.sin(angle + turn)}`;
  pen.strokeStyle = pen.fillStyle = COLOURS[texts[kind]];
  pen.lineWidth = texts[kind] === "message" ? 1.5 : 0.8;
  pen.stroke(new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
  pen.fill(new Path2D(`M${x2} ${y2}L${barb(0.45)}L${barb(-0.45)}z`));
  return { arrow, x1, y1, x2, y2 };
}

function drawFindings() {
  pen.strokeStyle = ALARM;
  pen.lineWidth = 2;
  for (const { kind, thread, start, end } of data.findings) {
    if (!["inversion", "starvation"].includes(kind) || end < view.start || start > view.end) continue;
    const x = clampedX(start), y = yOf(laneOfThread.get(thread)), width = clampedX(end) - x;
    pen.strokeRect(x, y - 1, width, BAR + 2);
    label(HEADINGS[kind], x + 4, y + BAR + 10, width, ALARM);
  }
}

function drawAxis() {
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, view.width, AXIS);
  const rough = Math.max(110 * timePerPixel(), 1), power = 10 ** Math.floor(Math.log10(rough));
  const grain = power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
  for (let time = Math.ceil(view.start / grain) * grain; time <= view.end; time += grain) {
    pen.fillStyle = "#1c243014";
    pen.fillRect(xOf(time), 6, 1, view.height);
    const text = data.steps ? `step ${time + 1}` : timeText(time, grain);
    if (xOf(time) < view.width - 70) label(text, xOf(time) + 4, AXIS / 2 + 2, 105, FAINT);
  }
}

function draw() {
  const scale = devicePixelRatio;
  view.width = Math.max(scroller.clientWidth, GUTTER + 100);
  view.height = scroller.clientHeight;
  Object.assign(canvas, { width: view.width * scale, height: view.height * scale });
  Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
  pen.scale(scale, scale);
  Object.assign(pen, { font: FONT, textBaseline: "middle" });
  for (const lane of lanes) {
    const y = yOf(lane);
    if (y + lane.height < 0 || y > view.height) continue;
    drawName(lane, y);
    if (lane.level) drawLevel(lane, y);
    else drawSpans(lane, y);
    if (lane.thread) drawThreadDetails(lane, y);
  }
  pen.save();
  pen.clip(new Path2D(`M${GUTTER - 1} 0H${view.width}V${view.height}H${GUTTER - 1}z`));
  drawArrows();
  drawFindings();
  if (view.cursor !== null) {
    pen.fillStyle = "#1f5fbf26";
    pen.fillRect(xOf(view.cursor), AXIS, Math.max(1 / timePerPixel(), 2), view.height);
  }
  pen.restore();
  drawAxis();
}

let drawingIsDue = false;

function redraw() {
  if (drawingIsDue) return;
  drawingIsDue = true;
  requestAnimationFrame(() => {
    drawingIsDue = false;
    draw();
  });
}

function show(start, end) {
  const length = Math.min(Math.max(end - start, data.steps ? 3 : 100), data.length);
  view.start = Math.min(Math.max(start, 0), data.length - length);
  view.end = view.start + length;
  redraw();
}

function zoom(factor, fixed = (view.start + view.end) / 2) {
  const least = (data.steps ? 3 : 100) / (view.end - view.start), by = Math.max(factor, least);
  show(fixed - (fixed - view.start) * by, fixed + (view.end - fixed) * by);
}

function pan(pixels) {
  const time = pixels * timePerPixel();
  show(view.start + time, view.end + time);
}

function arrowAt(x, y) {
  return view.arrows.find(({ x1, y1, x2, y2 }) => {
    const [dx, dy] = [x2 - x1, y2 - y1];
    const along = Math.min(Math.max(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy), 0), 1);
    return Math.hypot(x1 + along * dx - x, y1 + along * dy - y) < 3;
  })?.arrow;
}

function rowAt(rows, time) {
  const row = rows[firstAbove(rows, END, time)];
  return row && row[START] <= time ? row : null;
}

function describeThread(lane, time) {
  const span = rowAt(lane.spans, time), lines = [lane.name];
  if (span) {
    const what = lane.thread ? [texts[span[STATE]], texts[span[TEXT]]] : [threadName(span[OTHER])];
    lines.push(what.filter(Boolean).join(": "));
    const length = span[END] - span[START];
    if (!data.steps) lines.push(`for ${timeText(length)}, from ${timeText(span[START], length / 10)}`);
  } else if (!lane.thread) {
    lines.push("idle");
  }
  for (const [start, end, text] of lane.thread?.holds ?? []) {
    if (start <= time && time < end) lines.push(`holds ${texts[text]}`);
  }
  const isNear = (mark) => Math.abs(middleOf(mark[START]) - time) < 6 * timePerPixel();
  const marks = (lane.thread?.marks ?? []).filter(isNear);
  return [...lines, ...new Set(marks.map((mark) => texts[mark[2]]))].slice(0, 10).join("\n");
}

// The words for what lies under this point of the canvas, or nothing.
function describe(x, y) {
  const lane = lanes.find((l) => yOf(l) - 6 <= y && y < yOf(l) + l.height - 6), time = timeAt(x);
  const arrow = arrowAt(x, y);
  if (x < GUTTER) return lane?.name;
  if (arrow) {
    const [, , source, target, kind, text] = arrow;
    const verb = texts[kind] === "wake" ? "wakes" : "sends to";
    return `${threadName(source)} ${verb} ${threadName(target)}\n${texts[text]}`;
  }
  if (!lane?.level) return lane && describeThread(lane, time);
  const [, value, waiters] = lane.level.points[firstAbove(lane.level.points, 0, time) - 1] ?? [];
  if (value === undefined) return lane.name;
  return `${lane.name}\n${lane.level.unit}: ${value}${waiters ? `\nwaiting: ${waiters}` : ""}`;
}
