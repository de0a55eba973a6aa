"""Names that both the program and the kernel have. In a frame of the program's, they are its own.

gdb prefers a symbol with debugging information, which the C library lacks, and a global to another
file's static. So it would take the kernel's strcmp(). Each such name becomes a macro that asks us.
"""

import functools
import re

import gdb
from batontool.symbols.elf import SymbolEntry
from batontool.symbols.image import KERNEL_HALF

from . import kernel

SLOT = re.compile(r"^(\w+) +\w+ +R_\w+_IRELATIVE +(\w+)$", re.M)
STANDARD = "kernel/lib/string.c"  # its functions have the types of the C library's

_macros: list[str] = []


def _symbols(path: str) -> dict[str, SymbolEntry]:
    return kernel.image_of(path).by_name


def _in(file: gdb.Objfile, name: str) -> gdb.Symbol | None:
    return file.lookup_global_symbol(name) or file.lookup_static_symbol(name)


def _library_function(program: gdb.Objfile, name: str) -> gdb.Value:
    _, kind, _, address, _ = _symbols(program.filename)[name]
    if kind == "IFUNC":  # the library has chosen a version for this CPU, and noted it in a slot
        slots = SLOT.findall(kernel.image_of(program.filename).ask("readelf", "--relocs", "--wide"))
        slot = next((int(at, 16) for at, chooser in slots if int(chooser, 16) == address), None)
        if slot is None:
            raise gdb.GdbError(f"The program does not use {name}(), so it cannot be called.")
        address = int.from_bytes(gdb.selected_inferior().read_memory(slot, 8), "little")
    kernels = _in(kernel.objfile(), name)
    if kernels and kernels.symtab.filename.endswith(STANDARD):
        return gdb.Value(address).cast(kernels.type.pointer())
    return gdb.Value(address).cast(gdb.parse_and_eval("&__libc_start_main").type)  # an unknown one


class IsPrograms(gdb.Function):  # type: ignore[misc]
    """$is_programs("name") is 1 where the name means $program("name"): in a frame of the
    program's, unless a local variable or the file's own static has that name."""

    def invoke(self, argument: gdb.Value) -> bool:
        name, program = argument.string(), kernel.program()
        if not program or not gdb.selected_thread():
            return program is not None
        if gdb.selected_frame().pc() >= KERNEL_HALF:
            return False
        nearest, meant = gdb.lookup_symbol(name)[0], _in(program, name)
        if not nearest or nearest.symtab.objfile != program:
            return True
        if not meant or nearest.needs_frame:
            return False
        return bool(nearest.value().address == meant.value().address)


class InProgram(gdb.Function):  # type: ignore[misc]
    """$program("name") is the program's static variable or function, or its C library's."""

    def invoke(self, argument: gdb.Value) -> gdb.Value:
        name, program = argument.string(), kernel.program()
        if not program or name not in _symbols(program.filename):
            raise gdb.GdbError(f'The program has no symbol "{name}".')
        symbol = _in(program, name)
        return symbol.value() if symbol else _library_function(program, name)


def define_macros(_event: object = None) -> None:
    if program := kernel.program():
        _define_macros(program.filename)


@functools.lru_cache(maxsize=1)
def _define_macros(path: str) -> None:
    while _macros:
        gdb.execute(f"macro undef {_macros.pop()}")
    program, kernels = kernel.program(), _symbols(kernel.objfile().filename)
    assert program
    for name, kind, is_local, *_ in _symbols(path).values():
        if name not in kernels or not name.isidentifier() or kind in ("NOTYPE", "TLS"):
            continue
        if is_local:
            is_hidden = not kernels[name].is_local and program.lookup_static_symbol(name)
        else:
            is_hidden = kind != "OBJECT" and not program.lookup_global_symbol(name)
        if is_hidden:
            head, tail = ("", "") if kind == "OBJECT" else ("(...)", "(__VA_ARGS__)")
            choice = f'($is_programs("{name}") ? $program("{name}") : {name})'
            gdb.execute(f"macro define {name}{head} {choice}{tail}")
            _macros.append(name)


def register() -> None:
    IsPrograms("is_programs")
    InProgram("program")
    define_macros()
    gdb.events.stop.connect(define_macros)
