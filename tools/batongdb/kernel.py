"""Finds things in the kernel. A program may use the same names, so nothing is looked up blindly."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import gdb
from batontool.common.text import printable
from batontool.symbols.image import Image

_files: dict[str, gdb.Objfile] = {}


def _file(role: str) -> gdb.Objfile | None:
    """An editor loads the program again after we have, which makes it a new file to gdb."""
    if not _files or not all(file.is_valid() for file in _files.values()):
        _files.clear()
        for file in gdb.objfiles():
            _files["kernel" if file.lookup_global_symbol("stop_for_debugger") else "program"] = file
    return _files.get(role)


def _unescaped(record: re.Match[str]) -> str:
    return os.fsdecode(os.fsencode(record[1]).decode("unicode_escape").encode("latin-1"))


def ask(command: str) -> str:
    """A command's output, without the echo that `set trace-commands on` adds. Under an editor, gdb
    may give it as records of its machine interface."""
    text = re.sub(r'^[~@]"(.*)"\n', _unescaped, gdb.execute(command, to_string=True), flags=re.M)
    return re.sub(r"\A\++.*\n", "", text)


def objfile() -> gdb.Objfile:
    if not (file := _file("kernel")):
        raise gdb.GdbError("The kernel's symbols are no longer loaded.")
    return file


def program() -> gdb.Objfile | None:
    return _file("program")


def _file_block(function: str) -> gdb.Block:
    return objfile().lookup_global_symbol(function).symtab.static_block()


def variable(name: str, beside: str) -> gdb.Value:
    """A variable, as the file that defines the function `beside` sees it."""
    return gdb.lookup_symbol(name, _file_block(beside))[0].value()


def type_named(name: str, beside: str = "trap_interrupt") -> gdb.Type:
    return gdb.lookup_type(name, _file_block(beside))


def container(pointer: gdb.Value, kind: gdb.Type, member: str) -> gdb.Value:
    start = int(pointer) - kind[member].bitpos // 8
    return gdb.Value(start).cast(kind.pointer()).dereference()


def text(value: gdb.Value) -> str:
    """A C string that a program may have chosen, made safe to print."""
    if value.type.strip_typedefs().code == gdb.TYPE_CODE_PTR:
        raw = value.string("utf-8", "replace") if value else ""
    else:
        raw = value.string("utf-8", "replace", value.type.sizeof).partition("\0")[0]
    return printable(raw)


def length(array: gdb.Value) -> int:
    return int(array.type.strip_typedefs().range()[1]) + 1


def links(head: gdb.Value) -> Iterator[gdb.Value]:
    nodes = itertools.takewhile(
        lambda link: link.address != head.address, chain(head["next"], "next")
    )
    return (link.address for link in nodes)


def chain(first: gdb.Value, field: str) -> Iterator[gdb.Value]:
    seen = {0}
    while int(first) not in seen:
        seen.add(int(first))
        yield first.dereference()
        first = first[field]


def threads() -> dict[int, gdb.Value]:
    """By id."""
    if not gdb.selected_thread():
        raise gdb.GdbError("Baton is not running. `run` boots it again.")
    found, kind = {}, type_named("struct thread")
    waiting = [variable("table", "thread_create")["root"]]
    while waiting:
        if node := waiting.pop():
            thread = container(node, kind, "by_id")
            if int(thread["id"]) not in found:
                found[int(thread["id"])] = thread
                waiting += [node["left"], node["right"]]
    return dict(sorted(found.items()))


def selected_id() -> int:
    return int(gdb.selected_thread().ptid[1] or gdb.selected_thread().ptid[2])


def select(id: int) -> None:
    for thread in gdb.selected_inferior().threads():
        if id in thread.ptid[1:]:
            thread.switch()
            return
    raise gdb.GdbError(f"There is no thread {id}. `baton threads` lists them.")


@contextlib.contextmanager
def keeping_selection() -> Iterator[None]:
    thread, level = gdb.selected_thread(), gdb.selected_frame().level()
    try:
        yield
    finally:
        thread.switch()
        frame = gdb.newest_frame()
        for _ in range(level):
            frame = frame.older() or frame
        frame.select()


@contextlib.contextmanager
def as_thread(id: int) -> Iterator[None]:
    """gdb reads a program's memory as the selected thread sees it."""
    with keeping_selection():
        select(id)
        yield


def runs_our_program(thread: gdb.Value) -> bool:
    """Whether it is the one whose symbols are loaded."""
    return (
        bool(thread["space"]) and text(thread["process"]["image"]) == ask("monitor image").strip()
    )


def thread_name(id: int, known: dict[int, gdb.Value]) -> str:
    if id not in known:
        return f"thread {id}, which has ended"
    return f'thread {id} "{text(known[id]["name"])}"'


@functools.cache
def image_of(path: str) -> Image:
    return Image("riscv64" if is_riscv() else "x86_64", Path(path))


def is_riscv() -> bool:
    return "riscv" in gdb.selected_inferior().architecture().name()


def variables(file: gdb.Objfile) -> list[gdb.Symbol]:
    """The global and file-static variables of the kernel, or of the program."""
    found = {}
    for name in {symbol.name for symbol in image_of(file.filename).symbols if not symbol.is_code}:
        for symbol in (file.lookup_global_symbol(name), *gdb.lookup_static_symbols(name)):
            if symbol and symbol.addr_class == gdb.SYMBOL_LOC_STATIC:
                if symbol.symtab.objfile == file:
                    found[int(symbol.value().address)] = symbol
    return [found[address] for address in sorted(found)]
