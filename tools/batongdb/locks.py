"""Finds the locks, semaphores and mailboxes. The kernel keeps no list of them, so they are sought
where they can be: in descriptors, in variables, and with the threads that hold or await them."""

import contextlib
import dataclasses
from collections.abc import Iterator

import gdb
from batontool.run.waits import Graph, Wait
from batontool.symbols.image import KERNEL_HALF

from . import kernel, objects, waits
from .objects import Summary

WANTED = {"spinlock", "semaphore", "mutex", "condvar", "mailbox", *objects.LIBRARY_KINDS}
LONGEST_ARRAY = 1024
DESCRIPTORS_IN_ROW = 16  # as in kernel/file/file.h


def _holds_any(kind: gdb.Type) -> bool:
    if objects.kind_of(kind):
        return objects.kind_of(kind) in WANTED
    kind = kind.strip_typedefs()
    if kind.code == gdb.TYPE_CODE_ARRAY:
        return _holds_any(kind.target())
    return kind.code == gdb.TYPE_CODE_STRUCT and any(_holds_any(f.type) for f in kind.fields())


def _inside(value: gdb.Value, name: str) -> Iterator[tuple[str, gdb.Value]]:
    if not _holds_any(value.type):
        return
    if objects.kind_of(value.type):
        yield name, value
    elif value.type.strip_typedefs().code == gdb.TYPE_CODE_ARRAY:
        for index in range(min(kernel.length(value), LONGEST_ARRAY)):
            yield from _inside(value[index], f"{name}[{index}]")
    else:
        for field in value.type.strip_typedefs().fields():
            yield from _inside(value[field], f"{name}.{field.name}" if field.name else name)


def _open_files(process: gdb.Value) -> Iterator[gdb.Value]:
    table, entry = (
        process["descriptors"]["rows"],
        kernel.type_named("struct descriptor", "descriptor_add").pointer(),
    )
    near, in_page = kernel.length(table["near"]), 4096 // entry.sizeof
    for descriptor in range(int(process["descriptors"]["end"])):
        index, column = divmod(descriptor, DESCRIPTORS_IN_ROW)
        if index < near:
            row = table["near"][index]
        else:
            page = table["rows"] and table["rows"][index // in_page]
            row = page[index % in_page] if page else page
        if row and (file := row.cast(entry)[column]["file"]):
            yield file


def _behind(file: gdb.Value) -> Iterator[gdb.Value]:
    if file["kind"] == kernel.variable("semaphore_kind", "sys_semaphore_create").address:
        kind = kernel.type_named("struct semaphore_file", "sys_semaphore_create")
        yield kernel.container(file, kind, "file")["semaphore"]
    elif file["kind"] == kernel.variable("connection_kind", "connection_create").address:
        kind = kernel.type_named("struct connection", "connection_create")
        yield kernel.container(file, kind, "file")["named"]["mailbox"]


def _kernel_objects(known: dict[int, gdb.Value]) -> Iterator[gdb.Value]:
    processes = {int(t["process"]): t["process"] for t in known.values() if t["process"]}
    for process in processes.values():
        for file in _open_files(process):
            yield from _behind(file)
    for thread in known.values():
        yield from kernel.chain(thread["sync"]["innermost"], "outer")
        yield from kernel.chain(thread["sync"]["last_mutex"], "outer")
        if thread["inbox"]["mailbox"]["queued"]:
            yield thread["inbox"]["mailbox"]
    for symbol in kernel.variables(kernel.objfile()):
        if symbol.name != "buckets":  # hundreds of spinlocks; the chains have those that are held
            yield from (value for _, value in _inside(symbol.value(), symbol.name))


def _in_kernel(known: dict[int, gdb.Value], awaited: Graph) -> Iterator[Summary]:
    for address, value in {int(v.address): v for v in _kernel_objects(known)}.items():
        summary = objects.summarize(value)
        if summary and summary.kind == "spinlock":
            spinning = tuple(id for id, wait in awaited.items() if wait.address == address)
            summary = dataclasses.replace(summary, waiters=spinning)
        if summary and summary.state != "free" and (summary.name or summary.state == "locked"):
            yield summary


def _in_program(known: dict[int, gdb.Value], awaited: Graph) -> Iterator[Summary]:
    """The C library's locks in the variables of the selected process, or else of the first."""
    program = kernel.program()
    ours = [id for id, thread in known.items() if kernel.runs_our_program(thread)]
    if not program or not ours:
        return
    id = kernel.selected_id() if kernel.selected_id() in ours else ours[0]
    fellows = {other for other in ours if known[other]["process"] == known[id]["process"]}
    with kernel.as_thread(id):
        for symbol in kernel.variables(program):
            for name, value in _inside(symbol.value(), symbol.name):
                span = range(int(value.address), int(value.address) + value.type.sizeof)
                waiters = tuple(t for t in awaited if t in fellows and awaited[t].address in span)
                if summary := objects.summarize(value):
                    yield dataclasses.replace(summary, name=name, waiters=waiters)


def find_all(known: dict[int, gdb.Value]) -> list[Summary]:
    awaited = waits.all_waits(known)
    found = list(_in_kernel(known, awaited))
    with contextlib.suppress(gdb.MemoryError):  # the process is ending
        found += _in_program(known, awaited)
    # Whatever else a thread sleeps on: a pipe, a lock on the heap, a condition variable.
    others: dict[Wait, list[int]] = {}
    listed = {id for summary in found for id in summary.waiters}
    for id, wait in awaited.items():
        if id not in listed and wait.address and id != 1:
            others.setdefault(wait, []).append(id)
    for wait, ids in others.items():
        kind, _, name = wait.what.partition(' "')
        if wait.address < KERNEL_HALF:
            kind, name = "futex", wait.what.removeprefix("futex ")
        found.append(Summary(kind, name.removesuffix('"'), "", wait.holder, tuple(ids)))
    return found
