"""The steps of one test, and who is to blame when one fails: the student's work, or this host."""

import contextlib
import dataclasses
import runpy
from pathlib import Path

from ..common import host
from ..common.errors import BatonError, HostFault
from ..machine.boot import Machine
from ..machine.qemu import can_seed_several_cpus
from . import probe, runs, search, starter, whole, work
from .builder import Builder
from .confine import Failed, Unbuildable
from .manifest import Lab, Search, Test

TRIES = 4  # of a step, while faults of the host spoil them
UNSEEDED_TRIES = 10  # of a run on real CPUs that has failed once

Step = str | Machine | Search  # a hook, a run or a search


def steps_of(test: Test, arch: str) -> list[Step]:
    """What can be repeated exactly comes first. Real CPUs see only what has passed all that."""
    seeded = [Machine(arch, cpus, seed=seed) for cpus, seed in test.seeded_runs()]
    real = [Machine(arch, cpus) for cpus in test.cpus]
    counts_on_a_seed = not (test.seeds or test.stress)
    if not counts_on_a_seed and host.has(arch, "qemu") and not can_seed_several_cpus(arch):
        seeded = [machine for machine in seeded if machine.cpus == 1]
        real += [Machine(arch, cpus) for cpus in test.seeded_cpus]
    # The checker's report has every step, and a stress test's has only the result.
    checks_first = test.stress or test.stdout or test.judge or not host.has(arch, "qemu")
    middle: list[Step] = [*test.check, *seeded] if checks_first else [*seeded, *test.check]
    return [*([test.hook] if test.hook else []), *middle, *real]


def take(builder: Builder, test: Test, step: Step) -> None:
    """Raises Failed if the work in the builder does not pass."""
    if isinstance(step, Machine):
        host.tool(builder.arch, "qemu")  # before the wait for a kernel
    if builder.work.lab.is_whole(test) and isinstance(step, Search):
        whole.Trial(builder, test).search(step)
    elif builder.work.lab.is_whole(test) and isinstance(step, Machine):
        whole.Trial(builder, test).run(step)
    elif isinstance(step, Machine):
        runs.run_case(builder, test.run.split(), step, test.instructions)
    elif isinstance(step, Search):
        search.search_case(builder, test.run.split(), step)
    else:
        file, _, function = step.partition(":")
        runpy.run_path(str(builder.work.lab.path(file)))[function](builder)


class RetryingRunner:
    """Holds a failure against the work only if it comes twice, and in between the course's own
    files pass. The second try builds everything for itself."""

    def __init__(self, builder: Builder, scratch: Path) -> None:
        self._first, self._second = builder, Builder(builder.work, scratch)
        self._second.gaps = builder.gaps
        self._host_check = HostCheck(builder.work.lab, builder.arch, scratch)

    def take(self, test: Test, step: Step) -> None:
        """Raises Failed if the work does not pass, and BatonError if that cannot be known."""
        for _ in range(TRIES - 1):
            with contextlib.suppress(HostFault):
                return self._take_once(test, step)
        return self._take_once(test, step)

    def _take_once(self, test: Test, step: Step) -> None:
        try:
            return take(self._first, test, step)
        except Failed as error:
            failure = error
        self._host_check.check_host(test, step)
        is_unseeded = isinstance(step, Machine) and step.seed is None
        by_chance = is_unseeded and not isinstance(failure, Unbuildable)
        try:
            for _ in range(UNSEEDED_TRIES if by_chance else 1):
                take(self._second, test, step)
        except Failed:
            raise failure from None
        self._first.forget_failures()
        if by_chance:
            raise BatonError(
                f"It failed once, and then passed {UNSEEDED_TRIES} times. The cause may be a rare"
                f" race, or this machine. The failure was:\n{failure}"
            )


class HostCheck:
    """Repeats a failed step on the course's own files. If they fail too, the host is at fault."""

    def __init__(self, lab: Lab, arch: str, scratch: Path) -> None:
        self._lab, self._arch = lab, arch
        self._has_solution = not starter.is_withheld(lab)
        given = work.given(lab, arch, self._has_solution)
        self._builder = Builder(given, scratch)
        self._course_kernel = Builder(dataclasses.replace(given, files={}), scratch)

    def check_host(self, test: Test, step: Step) -> None:
        """Raises BatonError, and never Failed, unless this host can take the step."""
        try:
            if self._has_solution:
                take(self._builder, test, step)
            else:
                self._try_without_solution(test, step)
        except HostFault:
            raise
        except BatonError as error:
            self._builder.forget_failures()
            self._course_kernel.forget_failures()
            raise BatonError(
                "The course's own files fail this test on this machine, so the fault is not yours."
                f" `baton doctor` may say more. With those files:\n{error}"
            ) from None

    def _try_without_solution(self, test: Test, step: Step) -> None:
        """A student edition has its starter, and the kernel's solutions as compiled objects."""
        try:
            take(self._builder, test, step)
        except Unbuildable:
            raise
        except Failed:
            pass
        if isinstance(step, Search):
            probe.try_checking(search.fastest_arch(self._lab, self._arch), in_qemu=False)
        elif isinstance(step, Machine) and self._tests_only_the_kernel(test):
            take(self._course_kernel, test, step)
        elif isinstance(step, Machine):
            probe.try_running(step)

    def _tests_only_the_kernel(self, test: Test) -> bool:
        sources = self._lab.programs[test.run.split()[0]].sources
        sources = [name.format(arch=self._arch) for name in sources]
        return not any(name in sources or name.endswith(".h") for name in self._lab.files)
