"""Turns a checker's schedule into a timeline, on which each step takes one unit of time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..common.text import printable
from ..common.tree import workshop
from ..program import sources
from ..run.waits import Wait
from .timeline import (
    BLOCKED,
    READY,
    RUNNING,
    SLEEPING,
    SPINNING,
    Arrow,
    Mark,
    Span,
    Thread,
    Timeline,
    waiting,
)

STUCK = {"blocked": BLOCKED, "joining": SLEEPING, "spinning": SPINNING}
LONGEST_SOURCE = 1 << 20


def _lane(thread: int | None) -> int:
    """The checker counts threads from 0, which here means nobody."""
    return 0 if thread is None else thread + 1


def _source(name: str) -> list[str]:
    for path in (Path(name), workshop() / name):
        if path.is_file() and path.stat().st_size <= LONGEST_SOURCE:
            return sources.plain(sources.read(path)).decode(errors="replace").split("\n")
    return []


def _between(last: Mapping[str, Any], start: int, end: int) -> Span:
    """What a thread did after one of its steps, while others ran."""
    if last.get("preempted"):
        return Span(start, end, READY, "preempted")
    return Span(start, end, BLOCKED, "")


def retell(schedule: Mapping[str, Any]) -> Timeline:
    steps = [dict(step, thread=_lane(step["thread"])) for step in schedule["steps"]]
    timeline = Timeline(schedule["program"], schedule["summary"], events=len(steps), steps=steps)
    timeline.lost = sum(step["skipped"] for step in steps)
    timeline.end = len(steps) + (2 if schedule["kind"] in ("deadlock", "livelock") else 0) or 1
    threads = {
        _lane(t["id"]): Thread(_lane(t["id"]), printable(t["name"])) for t in schedule["threads"]
    }
    timeline.threads = list(threads.values())

    last: dict[int, Mapping[str, Any]] = {}
    started: dict[int, int] = {}
    for time, step in enumerate(steps):
        thread = threads[step["thread"]]
        if not thread.spans and started.get(thread.id, time) < time:
            thread.spans.append(Span(started[thread.id], time, READY))
        elif thread.spans and thread.spans[-1].end < time:
            thread.spans.append(_between(last[thread.id], thread.spans[-1].end, time))
        thread.spans.append(Span(time, time + 1, RUNNING, step["text"]))
        last[thread.id] = step
        if step["at_fault"]:
            thread.marks.append(Mark(time, "fault", "at fault"))
        if (other := _lane(step["other_thread"])) in threads:
            started.setdefault(other, time)
            arrow = Arrow(time, time, thread.id, other, "wake", step["text"])
            if step["verb"].startswith("join") and threads[other].spans:
                arrow = Arrow(threads[other].spans[-1].start, time, other, thread.id, *arrow[4:])
            timeline.arrows.append(arrow)
        if step["file"] and step["file"] not in timeline.sources:
            timeline.sources[step["file"]] = _source(step["file"])

    for about in schedule["threads"]:
        thread = threads[_lane(about["id"])]
        if about["state"] in STUCK:
            since = thread.spans[-1].end if thread.spans else 0
            wait = Wait(about["waits_for"], _lane(about["blocker"]) or None, about["is_lock"])
            thread.spans.append(waiting(since, timeline.end, STUCK[about["state"]], wait))
            if schedule["kind"] == "deadlock":
                timeline.graph[thread.id] = wait
        elif not thread.spans and thread.id in started:
            thread.spans.append(Span(started[thread.id], timeline.end, READY))
    timeline.arrows.sort()
    return timeline
