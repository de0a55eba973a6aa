"""What a terminal sees while the search runs."""

import os
import sys

from .runner import Record

BAR = 30
CLEAR = "\r\x1b[K"


class Progress:
    def __init__(self, schedules: int | None, seconds: float | None) -> None:
        self._schedules, self._seconds = schedules, seconds
        self._is_shown = self._has_asked = False

    def __call__(self, record: Record) -> None:
        if record["record"] == "input" and os.isatty(0) and not self._has_asked:
            self._has_asked = True
            self.clear()
            print("baton: the program reads its input; type it, once", file=sys.stderr)
        elif record["record"] == "result" and record["failed"]:
            self._show("found a bug; making its schedule simple")
        elif record["record"] == "progress":
            done = max(
                record["schedules"] / self._schedules if self._schedules else 0,
                record["milliseconds"] / 1000 / self._seconds if self._seconds else 0,
            )
            bar = "#" * min(BAR, round(BAR * done))
            self._show(f"[{bar:{BAR}}] {record['schedules']:,} schedules")

    def _show(self, text: str) -> None:
        print(CLEAR + text, end="", file=sys.stderr, flush=True)
        self._is_shown = True

    def clear(self) -> None:
        if self._is_shown:
            print(CLEAR, end="", file=sys.stderr, flush=True)
        self._is_shown = False
