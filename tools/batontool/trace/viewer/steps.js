
// Stepping through the source, for a schedule of the checker's.

let shownFile = null;

function showSource(file) {
  if (file === shownFile) return;
  shownFile = file;
  byId("source-name").textContent = file;
  byId("source").replaceChildren();
  for (const line of data.sources[file]) element(byId("source"), "li", line || " ");
}

// Tags each thread's latest line with its name.
function markLines(index) {
  const source = byId("source"), step = data.steps[index];
  source.querySelectorAll("b").forEach((tag) => tag.remove());
  source.querySelectorAll(".now").forEach((line) => line.removeAttribute("class"));
  const latest = new Map(data.steps.slice(0, index + 1).map((s) => [s.thread, s]));
  for (const [thread, { file, line }] of latest) {
    const row = file === shownFile && source.children[line - 1];
    if (!row) continue;
    element(row, "b", threadName(thread)).style.background = threadColour(thread);
    if (thread !== step.thread) continue;
    row.className = step.at_fault ? "now fault" : "now";
    source.scrollTop = row.offsetTop - source.clientHeight / 2;
  }
}

function goToStep(wanted) {
  const index = Math.min(Math.max(wanted, 0), data.steps.length - 1), step = data.steps[index];
  view.cursor = index;
  byId("step-count").textContent = `Step ${index + 1} of ${data.steps.length}`;
  const gap = step.skipped ? `(${step.skipped} steps are left out.) ` : "";
  const after = step.preempted ? ", and is preempted" : "";
  byId("step-text").textContent = `${gap}${threadName(step.thread)} ${step.text}${after}`;
  byId("step-text").className = step.at_fault ? "fault" : "";
  if (step.file) showSource(step.file);
  markLines(index);
  const length = view.end - view.start;
  if (index < view.start || index + 1 > view.end) show(index - length / 2, index + length / 2);
  redraw();
}

function showStepper() {
  byId("side").hidden = byId("stepper").hidden = false;
  const faults = data.steps.flatMap((step, index) => (step.at_fault ? [index] : []));
  byId("step-back").onclick = () => goToStep(view.cursor - 1);
  byId("step-on").onclick = () => goToStep(view.cursor + 1);
  byId("step-fault").onclick = () => goToStep(faults.find((i) => i > view.cursor) ?? faults[0]);
  byId("step-fault").hidden = !faults.length;
  goToStep(0);
}
