"""The `baton` commands under --replay. There the program's threads are the checker's coroutines,
which all run in one thread of the kernel's; see tools/checker/core/actor.h."""

import contextlib
import itertools
from collections.abc import Iterator

import gdb
from batontool.run.waits import Wait, for_thread

from . import frames, kernel, waits
from .objects import Summary

# By whether it is RISC-V: the pc, and the registers that a call leaves as they were.
KEPT_REGISTERS = {
    False: "rip rsp rbp rbx r12 r13 r14 r15",
    True: "pc sp fp s1 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11",
}

_last_named: int | None = None
_watch_hits: dict[int, int] = {}  # by watchpoint, at the last stop


def is_on() -> bool:
    program = kernel.program()
    return bool(program and program.lookup_global_symbol("checker_failed"))


def _variable(name: str) -> gdb.Value:
    program = kernel.program()
    assert program
    return program.lookup_global_symbol(name).value()


def actors() -> dict[int, gdb.Value]:
    """By the numbers that the checker's report gives them."""
    kernel.threads()
    every = (_variable("actors")[index] for index in range(int(_variable("actor_count"))))
    return {int(actor["number"]): actor for actor in every if not actor["buffer_owner"]}


def current() -> int | None:
    """By the stack: at a failure, the checker goes to that of the thread at fault."""
    sp = int(gdb.newest_frame().read_register("sp"))
    above = [(int(a["stack_top"]) - sp, n) for n, a in actors().items() if int(a["stack_top"]) > sp]
    return min(above)[1] if above else None


def _name(number: int) -> str:
    """As in the checker's report."""
    actor = actors()[number]
    routine = gdb.block_for_pc(int(actor["routine"])) if actor["routine"] else None
    function = routine.function.name if routine and routine.function else "thread"
    return kernel.text(actor["name"]) or (f"{function} #{number}" if number else "main")


def name_of(number: int) -> str:
    return f'thread {number} "{_name(number)}"'


def _object_name(thing: gdb.Value) -> str:
    address = int(thing["address"])
    return kernel.text(thing["name"]) or waits.variable_name(address) or f"{address:#x}"


def _holder(thing: gdb.Value) -> int | None:
    return int(thing["holder"]["number"]) if thing["holder"] else None


def _awaited(actor: gdb.Value) -> gdb.Value | None:
    step = actor["next"]
    if int(actor["number"]) == current() and frames.is_own_code(gdb.newest_frame()):
        return None  # it has taken that step
    if actor["queue"]:
        return actor["queue"]
    return (
        step["object"] if step["needs"] and not step["object"]["offers"] & step["needs"] else None
    )


def wait_of(actor: gdb.Value) -> Wait | None:
    if actor["finished"]:
        return None
    if actor["joins"] and not actor["joins"]["finished"]:
        return for_thread(int(actor["joins"]["number"]))
    if (thing := _awaited(actor)) is None:
        return None
    return Wait(f"{kernel.text(thing['kind'])} {_object_name(thing)}", _holder(thing))


@contextlib.contextmanager
def _as_actor(number: int) -> Iterator[None]:
    """Lends it the one real thread's registers, for as long as gdb looks."""
    caller = actors()[number]["caller"]
    if number == current():
        yield
        return
    if not caller or actors()[number]["finished"]:
        raise gdb.GdbError(f"{name_of(number)} has not begun, or has ended.")
    within_call = int(caller["pc"]) - 2
    names = ("pc", "sp", "fp") if kernel.is_riscv() else ("rip", "rsp", "rbp")
    values = (within_call, int(caller + 1), int(caller["frame"]))
    with kernel.keeping_selection():
        try:
            _pretend(" ".join(f"{name}={value}" for name, value in zip(names, values)))
            yield
        finally:
            _pretend("")


def _pretend(registers: str) -> None:
    kernel.ask(f"monitor pretend {registers}")
    frames.forget_registers()


def show_caller() -> None:
    """The checker makes an atomic access, or a library call, on the program's behalf. If a
    watchpoint stops it there, gdb is shown the program's call, as if that were one instruction."""
    global _watch_hits
    before, _watch_hits = _watch_hits, {
        p.number: p.hit_count for p in gdb.breakpoints() if p.expression
    }
    if not any(count not in (0, before.get(number)) for number, count in _watch_hits.items()):
        return
    inner = list(itertools.takewhile(lambda f: not frames.is_own_code(f), frames.outwards()))
    runtime = [frame for frame in inner if frames.is_checkers(frame)]
    program = kernel.program()
    if not runtime or not inner[-1].older() or not program:
        return
    caller = runtime[-1].older()
    if call := kernel.image_of(program.filename).call_at(caller.pc() - 1):
        pc, *kept = KEPT_REGISTERS[kernel.is_riscv()].split()
        values = {name: caller.read_register(name) for name in kept}
        words = [f"{n}={int(v) % 2**64}" for n, v in values.items() if not v.is_optimized_out]
        kernel.ask(f"monitor call {caller.pc()} {pc}={call.address} {' '.join(words)}")
        frames.forget_registers()


def _place(number: int) -> str:
    with contextlib.suppress(gdb.GdbError, StopIteration), _as_actor(number):
        frame = next(filter(frames.is_own_code, frames.outwards()))
        return f"{frame.name()} at {frame.find_sal().symtab.filename}:{frame.find_sal().line}"
    return ""


def thread_rows() -> Iterator[tuple[object, ...]]:
    yield "", "TID", "NAME", "STATE", "WHERE", "WAITS FOR"
    for number, actor in actors().items():
        wait, is_current = wait_of(actor), number == current()
        state = "blocked" if wait else "running" if is_current else "ready"
        awaited = wait.describe(name_of) if wait else ""
        state = "ended" if actor["finished"] else state
        yield "*" * is_current, number, _name(number), state, _place(number), awaited


def backtrace(number: int, options: str) -> None:
    if number not in actors():
        raise gdb.GdbError(f"There is no thread {number}. `baton threads` lists them.")
    with _as_actor(number):
        print(f"{name_of(number)}:")
        gdb.execute(f"backtrace{options}")


def locks() -> Iterator[Summary]:
    """Those that somebody waits for."""
    queues: dict[int, tuple[gdb.Value, list[int]]] = {}
    for number, actor in actors().items():
        if not actor["finished"] and (thing := _awaited(actor)) is not None:
            queues.setdefault(int(thing), (thing, []))[1].append(number)
    for thing, waiters in queues.values():
        kind, name = kernel.text(thing["kind"]), _object_name(thing)
        yield Summary(kind, name, "", _holder(thing), tuple(waiters))


def mention_switch() -> None:
    global _last_named
    number, before = current(), _last_named
    _last_named = number
    if number is not None and number != before:
        print(f"[In the schedule's {name_of(number)}]")
