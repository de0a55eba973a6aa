"""What a page or a JSON file shows. Times are nanoseconds, or for a schedule, steps."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..run.waits import Wait

VERSION = 1

# A thread's states. To sleep is to wait for time, for input or for another thread's end.
RUNNING, READY, SPINNING, BLOCKED, SLEEPING = "running", "ready", "spinning", "blocked", "sleeping"


class Span(NamedTuple):
    start: int
    end: int
    state: str
    text: str = ""
    other: int = 0  # the thread that is waited for; in a CPU's lane, the one that runs
    is_lock: bool = True  # as in a Wait


def waiting(start: int, end: int, state: str, wait: Wait) -> Span:
    return Span(start, end, state, wait.what, wait.holder or 0, wait.is_lock)


class Hold(NamedTuple):
    start: int
    end: int
    text: str


class Mark(NamedTuple):
    time: int
    kind: str  # "abort", "fault", "priority" or "step"
    text: str


class Arrow(NamedTuple):
    start: int
    end: int
    source: int
    target: int
    kind: str  # "wake" or "message"
    text: str = ""


class Finding(NamedTuple):
    """Something to look at first."""

    kind: str  # "inversion", "starvation", "spin" or "wait"
    thread: int
    start: int
    end: int
    text: str


@dataclass
class Thread:
    id: int
    name: str
    process: int = 0
    priority: int = 0  # the one that it kept longest
    spans: list[Span] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


@dataclass
class Level:
    """A semaphore's value or a mailbox's length, and how many wait there."""

    name: str
    unit: str
    points: list[tuple[int, int, int]] = field(default_factory=list)  # time, value, waiters


@dataclass
class Timeline:
    title: str
    outcome: str
    start: int = 0
    end: int = 1
    events: int = 0
    lost: int = 0
    threads: list[Thread] = field(default_factory=list)
    cpus: list[list[Span]] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    graph: dict[int, Wait] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    steps: list[dict[str, Any]] | None = None  # only a schedule has these two
    sources: dict[str, list[str]] = field(default_factory=dict)


def duration(nanoseconds: int) -> str:
    for unit, size in (("s", 10**9), ("ms", 10**6), ("µs", 10**3)):
        if nanoseconds >= size:
            return f"{nanoseconds / size:.{0 if nanoseconds >= 100 * size else 1}f} {unit}"
    return f"{nanoseconds} ns"
