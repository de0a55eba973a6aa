"""Pretty-printers. `print/r` shows the plain fields."""

import functools
from collections.abc import Iterator

import gdb

from . import objects, replay

WITH_FIELDS = ("thread", "process", "cpu")  # the others are told in full by their summaries
TOO_LONG = ("context", "descriptors", "idle")


class Line:
    def __init__(self, text: str) -> None:
        self._text = text

    def to_string(self) -> str:
        return self._text


class LineAndFields(Line):
    def __init__(self, text: str, value: gdb.Value) -> None:
        super().__init__(text)
        self._value = value

    def children(self) -> Iterator[tuple[str, gdb.Value]]:
        for field in self._value.type.strip_typedefs().fields():
            if field.name not in TOO_LONG:
                yield field.name, self._value[field]


def _printer_for(value: gdb.Value) -> Line | None:
    kind = value.type.strip_typedefs()
    if objects.kind_of(value.type) in objects.LIBRARY_KINDS and replay.is_on():
        return Line("(the checker keeps its state: see `baton locks` and `baton threads`)")
    if kind.code != gdb.TYPE_CODE_PTR:
        summary = objects.summarize(value)
        if summary and objects.kind_of(value.type) in WITH_FIELDS:
            return LineAndFields(str(summary), value)
        return Line(str(summary)) if summary else None
    # An editor expands a pointer only if it has no printer.
    if objects.kind_of(kind.target()) and not value.is_optimized_out and value and not _in_editor():
        summary = objects.summarize(value.dereference())
        if summary and summary.name:
            return Line(f'{int(value):#x} <{summary.kind} "{summary.name}">')
    return None


@functools.cache
def _in_editor() -> bool:
    with open("/proc/self/cmdline", "rb") as words:
        return any(word.endswith((b"=mi", b"=mi2", b"=mi3")) for word in words.read().split(b"\0"))


def register() -> None:
    gdb.current_progspace().pretty_printers.append(_printer_for)
