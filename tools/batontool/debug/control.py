"""Runs the machine until something happens that gdb should hear of.

QEMU stops any CPU at an address, whatever runs there. Here a stop belongs to a thread, a
breakpoint in a program to a process, and a step goes on until its own thread has taken it.
"""

import contextlib
import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ..symbols.image import KERNEL_HALF
from . import stops
from .calls import Calls
from .emulator import Halt
from .following import Follower, Settings
from .holds import Holds
from .kernel import Kernel, Sequence, Thread
from .memory import Unmapped
from .signals import Signals
from .stops import Stop
from .turns import Turns
from .view import Registers, View

STEPS_BEFORE_RUNNING = 48  # a line that takes more instructions than this probably loops
ASKS_BEFORE_WIDENING = 2  # gdb asks for a line like `for (...) x++;` in pieces, again and again
LOCKED_SECONDS = 0.5


@dataclass(frozen=True)
class Goal:
    """Where one thread is awaited: addresses, each with the stack pointer it must have, or None."""

    thread: int
    places: Mapping[int, int | None]
    again: int | None = None  # the place at which its instruction is still to be run
    sequence: Sequence | None = None
    in_call: bool = False  # a system call
    call: tuple[int, int] | None = None  # the pc and sp of a call that counts as one instruction


class Control:
    def __init__(
        self,
        kernel: Kernel,
        turns: Turns,
        follower: Follower,
        settings: Settings,
        say: Callable[[str], None],
        interrupted: Callable[[], bool],
    ) -> None:
        self.kernel = kernel
        self.holds = Holds(kernel)
        self.view = View(kernel, self.holds)
        self.calls = Calls(kernel, self.view, self.holds, say)
        self.settings = settings
        self.turns = turns
        self.follower = follower
        self.follows = follower.follows
        self.origin_place: int | None = None  # where the emulator's time will count from
        self._emulator = kernel.emulator
        self._port = kernel.port
        self._say = say
        self._interrupted = interrupted
        self.pause_at: float | None = None  # when the machine should be interrupted for us
        self.ranges_asked: Counter[range] = Counter()
        self.passed: set[int] = set()  # breakpoints that other threads met while one was stepped
        self.fatal = stops.Fatal(kernel)
        self.signals = Signals(kernel, follower, self.fatal, self.holds, settings, say)
        self._unfinished: dict[int, Goal] = {}  # steps that a trap has cut short
        self._stuck: int | None = None  # the CPU that stands at one of the follower's places
        self._deaf = False  # to the breakpoints of other threads than the goal's
        self._lifted: set[int] = set()  # the breakpoint that gdb is stepping over

    def reach(self, address: int) -> Stop:
        """Runs to this address, before gdb looks."""
        self._emulator.place({address, self.fatal.address})
        halt = self._emulator.run()
        thread = self.kernel.thread_on(halt.cpu)
        self._note_origin(halt)
        return self._shown(self.stop_at(halt, thread) or Stop(thread.id))

    def _note_origin(self, halt: Halt) -> None:
        if self._emulator.origin is None and self.kernel.pc(halt.cpu) == self.origin_place:
            self._emulator.origin = self._emulator.time

    def show_past(self, stop: Stop) -> Stop:
        """Forgets what has not happened yet."""
        self._forget_steps()
        self._stuck = None
        self.fatal.take_cpu()
        self.fatal.killed.clear()
        self.signals.forget()
        return self._shown(stop)

    def show_call(self, thread: Thread, registers: Registers, returns_to: int) -> None:
        """Shows the thread at a call that it is inside. A step ends where the call returns."""
        self.view.frozen[thread.id] = self.view.registers(thread) | registers
        pc, sp = (self.view.number(thread, name) for name in (self._port.pc, self._port.sp))
        self._unfinished[thread.id] = Goal(thread.id, {returns_to: sp}, call=(pc, sp))

    def shown_call(self, id: int) -> tuple[int, int] | None:
        return self._unfinished[id].call if id in self._unfinished else None

    def after_boot(self, stop: Stop) -> Stop:
        id = self.kernel.stop_lending_id(stop.thread)
        return stop if id == stop.thread else self._shown(dataclasses.replace(stop, thread=id))

    def run(self, only: int | None = None) -> Stop:
        """With `only`, gdb has locked the scheduler. Other programs' CPUs then stand still, but
        not for long, because the thread may be waiting for them."""
        self._forget_steps()
        self._deaf = only is not None
        running = self.kernel.running()
        if not self.turns.are_on and any(thread.id == only for thread in running):
            free = [t.cpu or 0 for t in running if t.id == only or not self.is_in_program(t)]
            if len(free) < len(running):
                self.pause_at = time.monotonic() + LOCKED_SECONDS
                stop = self._run(Goal(only or 0, {}), free)
                self.pause_at = None
                if stop and (not stop.is_interrupt or self._interrupted()):
                    return self._shown(stop)
        stop = self._run(Goal(only or 0, {}))
        assert stop
        return self._shown(stop)

    def is_in_program(self, thread: Thread) -> bool:
        return thread.cpu is not None and self.kernel.in_user_mode(thread.cpu)

    def step(self, id: int, within: range, alone: bool) -> Stop:
        """One instruction, and more while the thread stays within the range."""
        self._forget_steps(keep=id)
        self._deaf = alone
        self.follower.stepped_processes.add(self.thread(id).process)
        self.ranges_asked[within] += 1
        if within and self.ranges_asked[within] > ASKS_BEFORE_WIDENING:
            within = stops.whole_line(self.kernel, self.thread(id), within)
        stop, steps = self._step_once(id), 1
        while not stop:
            thread = self.thread(id)
            pc = self.view.number(thread, self._port.pc)
            if pc not in within or pc in self.settings.breakpoints:
                return self._shown(Stop(id))
            steps += 1
            exits = stops.exits(self.kernel, thread, within) if steps > STEPS_BEFORE_RUNNING else ()
            stop = self._run_to(thread, exits) if exits and pc not in exits else self._step_once(id)
        return self._shown(stop)

    def _run_to(self, thread: Thread, exits: Iterable[int]) -> Stop | None:
        """At full speed, and with the other threads running: it may be waiting for one."""
        pc, places = self.view.number(thread, self._port.pc), set(exits)
        if sequence := self.kernel.sequence_around(thread, pc):
            places |= {sequence.abort, sequence.start + sequence.length}
        stop = self._await(
            Goal(thread.id, dict.fromkeys(places), sequence=sequence), freeze=pc >= KERNEL_HALF
        )
        self._unfinished.pop(thread.id, None)
        return stop

    def step_alone(self, id: int) -> Stop:
        """One instruction, with which gdb gets a thread past a breakpoint that it has lifted. It
        then believes that no other thread runs, and would crash if one reported a stop."""
        thread = self.thread(id)
        self._lifted = {self.view.number(thread, self._port.pc)}
        self._deaf = id in self._unfinished  # gdb insists
        stop = self._step_once(id) or Stop(id)
        self._lifted = set()
        self.calls.let_in()
        if stop.thread == id or not (stop.repeats or self.signals.postpone(stop)):
            return self._shown(stop.told_of(id))
        # The other thread will stop again as soon as it is resumed. First get gdb to expect that.
        if self._unfinished[id].in_call:
            return self._shown(Stop(id))
        return Stop(id, stops.HARMLESS_SIGNAL)

    def thread(self, id: int) -> Thread:
        thread = self.kernel.find(id)
        if not thread:
            raise Unmapped
        return thread

    def _forget_steps(self, keep: int = 0) -> None:
        self._unfinished = {id: goal for id, goal in self._unfinished.items() if id == keep}
        self.view.frozen = {id: was for id, was in self.view.frozen.items() if id == keep}

    def _shown(self, stop: Stop) -> Stop:
        self._unfinished.pop(stop.thread, None)
        self.view.frozen.pop(stop.thread, None)
        self.view.in_kernel = stop.thread if stop.in_kernel else None
        self.view.all_in_kernel = False
        return stop

    def _step_once(self, id: int) -> Stop | None:
        """None once the thread has run one instruction, and is on a CPU."""
        thread = self.thread(id)
        goal = self._unfinished.get(id)
        if not goal and not self.view.is_live(thread):
            goal = self._goal_at_start(thread)
        if goal and (handler := self.signals.handlers.pop(id, None)):  # a step ends there too
            goal = dataclasses.replace(goal, places={**goal.places, handler: None})
        while True:
            if goal:
                if stop := self._await(goal, freeze=True):
                    return stop
                thread = self.thread(id)
                if self.view.number(thread, self._port.pc) != goal.again:
                    return None
            stop, goal = self._execute(thread)
            if not goal:
                return stop

    def _goal_at_start(self, thread: Thread) -> Goal:
        """For a thread that is to come back to where gdb sees it."""
        pc, sp = (self.view.number(thread, name) for name in (self._port.pc, self._port.sp))
        sequence = self.kernel.sequence_around(thread, pc)
        places = {pc: sp, **({sequence.abort: sp} if sequence else {})}
        return Goal(thread.id, places, pc, sequence)

    def _goal_after_trap(self, thread: Thread) -> Goal:
        """For a thread on a CPU, in case its next instruction traps or is interrupted."""
        goal, call = self._goal_at_start(thread), self._port.system_call
        assert goal.again is not None
        with contextlib.suppress(Unmapped):
            if self.kernel.read(thread, goal.again, len(call)) == call:
                sp = self.view.number(thread, self._port.sp)
                places: dict[int, int | None] = {**goal.places, goal.again + len(call): sp}
                if self.view.number(thread, self._port.call_number) == self._port.sigreturn:
                    places[self.kernel.read_word(thread, sp + self._port.sigreturn_pc)] = None
                return Goal(thread.id, places, goal.again, goal.sequence, in_call=True)
        return goal

    def _execute(self, thread: Thread) -> tuple[Stop | None, Goal | None]:
        """Steps the thread's CPU. Gives a goal if the CPU went elsewhere without the thread."""
        cpu = thread.cpu
        assert cpu is not None
        before, goal = self.view.registers(thread), self._goal_after_trap(thread)
        was_in_program, began_at = self.kernel.in_user_mode(cpu), self.kernel.pc(cpu)
        self._emulator.place(self._emulator.breakpoints, self.settings.watchpoints)
        halt, self._stuck = self._emulator.step(cpu), None
        pc = self.kernel.pc(cpu)
        self._note_origin(halt)
        self.view.in_kernel = thread.id
        if halt.watch or halt.asked or pc == self.fatal.address:
            return self.stop_at(halt, self.kernel.thread_on(cpu)), None
        if self.kernel.in_user_mode(cpu):
            return None, None
        if not was_in_program and not self.kernel.has_trapped(began_at, pc):
            if self.kernel.thread_on(cpu).id == thread.id:
                return None, None
            return None, Goal(thread.id, self._goal_at_start(self.thread(thread.id)).places)
        self.view.frozen[thread.id] = before
        return None, goal

    def _await(self, goal: Goal, freeze: bool) -> Stop | None:
        if freeze:
            self.view.frozen[goal.thread] = self.view.registers(self.thread(goal.thread))
        self._unfinished[goal.thread] = goal
        stop = self._run(goal)
        if not stop:
            self._shown(Stop(goal.thread))
            pc = self.view.number(self.thread(goal.thread), self._port.pc)
            if goal.sequence and pc == goal.sequence.abort:
                self._say(stops.ABORTED)
        return stop

    def _run(self, goal: Goal, cpus: list[int] | None = None) -> Stop | None:
        """None once the goal is reached."""
        wanted = {*self.settings.breakpoints, *self._lifted, *goal.places, self.fatal.address}
        if self._emulator.origin is None and self.origin_place:
            wanted.add(self.origin_place)
        # QEMU would stop again at once where it has just stopped.
        stuck = self.fatal.take_cpu()
        stuck, self._stuck = self._stuck if stuck is None else stuck, None
        wanted |= self.follower.places()
        watched = self._watched(goal.thread) if goal.call else None
        while True:
            halt, addresses = None, wanted | self.signals.places() | self.holds.places()
            if stuck is not None:
                self._emulator.place(addresses)
                halt = self._emulator.step(stuck)
            if not halt or not halt.asked:
                self._emulator.place(addresses, self.settings.watchpoints)
                halt = self._emulator.run(cpus)
            if self.turns.hides(halt):
                halt, stuck = dataclasses.replace(halt, cpu=self.turns.finish()), None
                if not halt.asked:
                    continue
            thread, pc = self.kernel.thread_on(halt.cpu), self.kernel.pc(halt.cpu)
            is_ours = thread.id == goal.thread
            self._note_origin(halt)
            if not halt.asked and not halt.watch:
                stuck = None
                if self.signals.has_sent(halt.cpu) or self.holds.has_moved(halt.cpu, thread):
                    continue
                if self.signals.is_delivery(pc):
                    only = goal.thread if self._deaf else None
                    if stop := self.signals.at_delivery(halt.cpu, only):
                        return stop
                    continue
                if stop := self.follower.at(pc, thread, is_ours):
                    self._stuck = halt.cpu
                    return stop
            if goal.call and halt.watch.startswith("watch"):
                # gdb would not stop for a write that changes nothing, but would end the step there.
                if self._port.watches_before:
                    self._emulator.place(())
                    self._emulator.step(halt.cpu)
                if self._watched(goal.thread) == watched:
                    stuck = None
                    continue
            if is_ours and not halt.asked and not halt.watch and pc in goal.places:
                if goal.places[pc] in (None, self.kernel.sp(halt.cpu)):
                    return None
            stop = self.stop_at(halt, thread, self._lifted if not is_ours else set())
            if stop and stop.signal == stops.NO_SIGNAL and self.kernel.find(goal.thread):
                return stop.told_of(goal.thread)  # a deadlock is everybody's
            if stop and stop.repeats and self._must_wait(thread, goal):
                stuck = None if self.calls.keep_out(thread) else halt.cpu
                continue
            if stop and (is_ours or not self._deaf or not (stop.repeats or stop.watch)):
                return stop
            if stop and not self.kernel.find(goal.thread):  # gdb would wait for it in vain
                return stop
            if stop:
                self.passed.add(pc)
            stuck = halt.cpu if halt.watch or pc in addresses else None

    def _must_wait(self, thread: Thread, goal: Goal) -> bool:
        """For a thread that has met a breakpoint. If the breakpoint's condition makes a call, gdb
        would also crash while another thread has yet to get past that breakpoint."""
        overtakes = bool(self._lifted) and thread.id != goal.thread and not goal.in_call
        if overtakes and self.calls.were_made and self.is_in_program(thread):
            return True
        return self.calls.is_disturbed_by(thread)

    def _watched(self, id: int) -> list[bytes]:
        with contextlib.suppress(Unmapped):
            return [self.kernel.read(self.thread(id), *w[1:]) for w in self.settings.watchpoints]
        return []

    def stop_at(self, halt: Halt, thread: Thread, also: set[int] | None = None) -> Stop | None:
        """What gdb would want to know of this."""
        pc = self.kernel.pc(halt.cpu)
        if halt.asked:
            chosen = self._most_telling_thread()
            return Stop(
                chosen.id, stops.SIGINT, in_kernel=chosen.cpu is not None, is_interrupt=True
            )
        if halt.watch:
            wanted = int(halt.watch.partition(":")[2], 16) >= KERNEL_HALF or self.follows(thread)
            return Stop(thread.id, watch=halt.watch) if wanted else None
        if pc == self.fatal.address:
            return self.fatal.explain(thread)
        if pc in self.settings.breakpoints or pc in (also or ()):
            if pc >= KERNEL_HALF or (self.kernel.in_user_mode(halt.cpu) and self.follows(thread)):
                return Stop(thread.id, repeats=True)
        return None

    def _most_telling_thread(self) -> Thread:
        def rank(thread: Thread) -> tuple[bool, bool, bool]:
            busy = thread.cpu is not None and bool(thread.value["id"])
            return busy, self.follows(thread), self.is_in_program(thread)

        return max(self.kernel.threads().values(), key=rank)

    def step_unseen(self, id: int) -> None:
        """One instruction of our own, during which no breakpoint counts."""
        settings, shown = self.settings, self.view.in_kernel
        self.settings = Settings(settings.image)
        stops_at_signals, settings.stops_at_signals = settings.stops_at_signals, False
        self._step_once(id)
        settings.stops_at_signals = stops_at_signals
        self.settings, self.view.in_kernel = settings, shown
