"""Writes a timeline in the Trace Event format, which Perfetto and chrome://tracing open."""

import json
from collections.abc import Iterator
from typing import Any

from ..common.outputs import CHECKSUM
from .timeline import BLOCKED, RUNNING, SLEEPING, VERSION, Span, Thread, Timeline

Record = dict[str, Any]

# The format knows only processes and threads. These ids are above any that the kernel gives.
CPUS, KERNEL, OBJECTS = 1 << 28, (1 << 28) + 1, (1 << 28) + 2
FIRST_CPU = (1 << 28) + 16


def _name(what: str, name: str, **where: int) -> Record:
    return {"ph": "M", "name": f"{what}_name", "args": {"name": name}, **where}


class Writer:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._threads = {thread.id: thread for thread in timeline.threads}
        self._unit = 1000 if timeline.steps is None else 1  # the format counts microseconds

    def _time(self, time: int) -> float:
        return (time - self._timeline.start) / self._unit

    def _where(self, id: int) -> dict[str, int]:
        return {"pid": self._threads[id].process or KERNEL, "tid": id}

    def _slice(self, span: Span, name: str, **rest: Any) -> Record:
        times = {"ts": self._time(span.start), "dur": (span.end - span.start) / self._unit}
        return {"ph": "X", "cat": span.state, "name": name, **times, **rest}

    def _thread(self, thread: Thread) -> Iterator[Record]:
        where = self._where(thread.id)
        if thread.id == thread.process:
            yield _name("process", thread.name, pid=thread.process)
        yield _name("thread", thread.name, **where)
        for span in thread.spans:
            name = span.state
            details: Record = {"detail": span.text}
            if span.state in (BLOCKED, SLEEPING) and span.text:
                name = f"{span.state}: {span.text}"
            elif span.state == RUNNING and self._timeline.steps is not None:
                step = self._timeline.steps[span.start]
                name, details = span.text, {key: step[key] for key in ("file", "line", "source")}
            if span.other in self._threads:
                details["holder"] = self._threads[span.other].name
            yield self._slice(span, name, args=details, **where)
        for mark in thread.marks:
            time = self._time(mark.time)
            yield {"ph": "i", "s": "t", "cat": mark.kind, "name": mark.text, "ts": time, **where}
        for number, hold in enumerate(thread.holds):
            common: Record = {
                "cat": "hold",
                "name": hold.text,
                "id": f"{thread.id:#x}{number:08x}",
                **where,
            }
            yield {
                "ph": "b",
                "ts": self._time(hold.start),
                "args": {"holder": thread.name},
                **common,
            }
            yield {"ph": "e", "ts": self._time(hold.end), **common}

    def records(self) -> Iterator[Record]:
        timeline = self._timeline
        yield _name("process", "CPUs", pid=CPUS)
        yield _name("process", "kernel" if timeline.steps is None else timeline.title, pid=KERNEL)
        yield _name("process", "semaphores and mailboxes", pid=OBJECTS)
        for cpu, spans in enumerate(timeline.cpus):
            where = {"pid": CPUS, "tid": FIRST_CPU + cpu}
            yield _name("thread", f"CPU {cpu}", **where)
            yield from (self._slice(s, self._threads[s.other].name, **where) for s in spans)
        for thread in timeline.threads:
            yield from self._thread(thread)
        for id, arrow in enumerate(timeline.arrows, 1):
            common: Record = {
                "cat": arrow.kind,
                "name": arrow.kind,
                "id": id,
                "args": {"detail": arrow.text},
            }
            yield {"ph": "s", "ts": self._time(arrow.start), **common, **self._where(arrow.source)}
            end = {"ph": "f", "bp": "e", "ts": self._time(arrow.end)}
            yield {**end, **common, **self._where(arrow.target)}
        for id, level in enumerate(timeline.levels):
            is_twin = any(other.name == level.name for other in timeline.levels[:id])
            track = {"name": f"{level.name} #{id}" if is_twin else level.name, "pid": OBJECTS}
            for time, value, waiters in level.points:
                values = {
                    level.unit: value,
                    **({"waiters": waiters} if level.unit == "value" else {}),
                }
                yield {"ph": "C", "ts": self._time(time), "args": values, **track}
        if timeline.lost:
            text = f"{timeline.lost} earlier events were lost"
            yield {"ph": "i", "s": "g", "name": text, "ts": 0, "pid": CPUS, "tid": FIRST_CPU}


def render(timeline: Timeline) -> str:
    about = {
        "version": VERSION,
        "title": timeline.title,
        "outcome": timeline.outcome,
        "events": timeline.events,
        "lost": timeline.lost,
        "findings": [{"kind": found.kind, "text": found.text} for found in timeline.findings],
        "waits": [
            {"thread": id, "awaited": wait.what, "holder": wait.holder or 0}
            for id, wait in timeline.graph.items()
        ],
        "checksum": CHECKSUM,
    }
    records = list(Writer(timeline).records())
    whole = {"traceEvents": records, "displayTimeUnit": "ns", "otherData": about}
    return json.dumps(whole, separators=(",", ":")) + "\n"
