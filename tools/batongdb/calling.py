"""Tells the server when gdb calls a function, as in `print f(x)`. The packets do not show that,
and the server must refuse some calls before they have changed anything."""

import contextlib

import gdb

from . import kernel

_calls: list[int] = []  # to pass a string, gdb calls malloc() in the middle of another call


def _tell_server() -> None:
    with contextlib.suppress(gdb.error):  # the call has ended the run
        kernel.ask(f"monitor calling {' '.join(map(str, _calls))}")


def _at_call(event: gdb.Event) -> None:
    if isinstance(event, gdb.InferiorCallPreEvent):
        _calls.append(int(event.address) % 2**64)
    else:
        del _calls[-1:]
    _tell_server()


def _at_prompt() -> None:
    """There is no event for the end of a call that could not begin."""
    if _calls:
        _calls.clear()
        _tell_server()


def register() -> None:
    gdb.events.inferior_call.connect(_at_call)
    gdb.events.before_prompt.connect(_at_prompt)
