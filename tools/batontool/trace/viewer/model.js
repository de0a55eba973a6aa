// The data, and what every part of the page needs. Names come from programs, so they reach the
// document only through textContent and fillText().
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const texts = data.texts;
const threadById = new Map(data.threads.map((thread) => [thread.id, thread]));

// A span is [start, end, state, text, other thread]; an arrow [start, end, from, to, kind, text].
const START = 0, END = 1, STATE = 2, TEXT = 3, OTHER = 4;

const INK = "#1c2430", FAINT = "#566070", ALARM = "#b3261e";
const COLOURS = {
  running: "#2fae85",
  ready: "#f5d565",
  spinning: "#b58be0",
  blocked: "#f3a08c",
  sleeping: "#e3e7ec",
  holds: "#1f5fbf",
  wake: "#1c2430",
  message: "#0a7fd0",
};

const threadName = (id) => threadById.get(id)?.name ?? `thread ${id}`;
const threadColour = (id) => `hsl(${(id * 137.5) % 360} 55% 78%)`;

const shortName = (text) => text.replace(/^(?:semaphore|mutex) (?:"(.*?)"|(?!"))/, "$1");

function element(parent, tag, text = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  child.className = className;
  return child;
}

// `grain` is the smallest difference that should show.
function timeText(time, grain = time / 100) {
  if (data.steps || !time) return `${Math.round(time)}`;
  const units = [["s", 1e9], ["ms", 1e6], ["µs", 1e3], ["ns", 1]];
  const [unit, size] = units.find(([, size]) => time >= size) ?? units[3];
  const digits = size === 1 ? 0 : Math.ceil(Math.log10(size / Math.max(grain, 1)));
  return `${(time / size).toFixed(Math.max(digits, 0))} ${unit}`;
}

// The index of the first row whose `field` is above `time`. The rows are in order of that field.
function firstAbove(rows, field, time, low = 0) {
  let high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][field] > time) high = middle;
    else low = middle + 1;
  }
  return low;
}
