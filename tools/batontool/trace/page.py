"""Writes a timeline as one HTML file that needs nothing else. The parts are in viewer/."""

import base64
import hashlib
import json
import string
from pathlib import Path
from typing import Any

from ..common.outputs import CHECKSUM
from ..run import waits
from .timeline import VERSION, Span, Timeline

PARTS = Path(__file__).parent / "viewer"
SCRIPTS = ("model.js", "lanes.js", "graph.js", "steps.js", "main.js")


def _data(timeline: Timeline) -> dict[str, Any]:
    """Times count from the start. The texts of spans, which repeat, are kept once, in a list."""
    texts: dict[str, int] = {}
    zero = timeline.start
    names = {thread.id: thread.name for thread in timeline.threads}

    def name_of(id: int) -> str:
        return names.get(id, f"thread {id}")

    def text(words: str) -> int:
        return texts.setdefault(words, len(texts))

    def told(span: Span) -> str:
        if not span.other or not span.text:
            return span.text
        return waits.Wait(span.text, span.other, span.is_lock).describe(name_of)

    def spans(rows: list[Span]) -> list[list[int]]:
        return [[s.start - zero, s.end - zero, text(s.state), text(told(s)), s.other] for s in rows]

    threads = [
        {
            **{key: getattr(thread, key) for key in ("id", "name", "priority")},
            "spans": spans(thread.spans),
            "holds": [[h.start - zero, h.end - zero, text(h.text)] for h in thread.holds],
            "marks": [[m.time - zero, m.kind, text(m.text)] for m in thread.marks],
        }
        for thread in timeline.threads
    ]
    plain = ("title", "outcome", "events", "lost", "steps", "sources")
    return {
        "version": VERSION,
        **{key: getattr(timeline, key) for key in plain},
        "length": timeline.end - zero,
        "threads": threads,
        "graph": [
            [id, wait.what, wait.holder, f"{name_of(id)} waits for {wait.describe(name_of)}"]
            for id, wait in timeline.graph.items()
        ],
        "cycles": waits.cycles(timeline.graph),
        "cpus": [spans(rows) for rows in timeline.cpus],
        "arrows": [
            [a.start - zero, a.end - zero, a.source, a.target, text(a.kind), text(a.text)]
            for a in timeline.arrows
        ],
        "levels": [
            {"name": v.name, "unit": v.unit, "points": [[t - zero, *rest] for t, *rest in v.points]}
            for v in timeline.levels
        ],
        "findings": [
            {**found._asdict(), "start": found.start - zero, "end": found.end - zero}
            for found in timeline.findings
        ],
        "texts": list(texts),
    }


def render(timeline: Timeline) -> str:
    """Names reach the page only as JSON in which no tag can begin, and only our script may run."""
    script = "".join((PARTS / name).read_text(encoding="utf-8") for name in SCRIPTS)
    return string.Template((PARTS / "page.html").read_text(encoding="utf-8")).substitute(
        style=(PARTS / "page.css").read_text(encoding="utf-8"),
        data=json.dumps(_data(timeline), separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        checksum=CHECKSUM,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
