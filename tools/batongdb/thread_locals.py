"""Thread-local variables whose place the debugging information does not give. batontool/debug/
thread_locals.py sees to the others."""

import functools
import re

import gdb

from . import kernel


class ThreadLocal(gdb.Function):  # type: ignore[misc]
    """$tls("name") is the selected thread's copy of a thread-local variable, such as errno."""

    def invoke(self, argument: gdb.Value) -> gdb.Value:
        name = argument.string()
        symbol = gdb.lookup_symbol(name)[0]
        kind = symbol.type if symbol else gdb.lookup_type("int")  # the C library has no types
        address = kernel.ask(f"monitor tls {name}").strip()
        if not re.fullmatch(r"[0-9a-f]+", address):
            raise gdb.GdbError(f"{name} is not a thread-local variable of this thread's program.")
        return gdb.Value(int(address, 16)).cast(kind.pointer()).dereference()


@functools.cache
def _define_macros(path: str) -> None:
    """The C library has no debugging information, and older GCCs for RISC-V leave the place out."""
    symbols = kernel.image_of(path).symbol_table
    for name in {s.name for s in symbols if s.kind == "TLS" and s.name.isidentifier()}:
        symbol = gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name)
        if name == "errno" or (symbol and symbol.addr_class != gdb.SYMBOL_LOC_COMPUTED):
            gdb.execute(f'macro define {name} $tls("{name}")')


def _at_stop(_event: gdb.StopEvent) -> None:
    if program := kernel.program():
        _define_macros(program.filename)


def register() -> None:
    ThreadLocal("tls")
    gdb.events.stop.connect(_at_stop)
