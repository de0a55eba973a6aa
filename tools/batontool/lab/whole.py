"""Takes a whole program through one step of a test, and judges its output and its exit status."""

import dataclasses

from .. import check
from ..check import fingerprint
from ..check.reporting import last_output
from ..check.seeded import judging, searching
from ..check.seeded.result import KernelResult
from ..check.seeded.runs import CPUS_SEEN, Start
from ..common import host
from ..common.errors import BatonError, MissingTool
from ..common.expected import Expected
from ..machine import files
from ..machine.boot import Machine
from . import search
from .builder import Builder, sources_of
from .confine import Failed
from .judge import Judge
from .manifest import Search, Test

KERNEL_RUNS = 300  # at most, in place of the schedules
UNFINISHED_RUNS = 3  # of those, how many are repeated with the whole budget of instructions
NO_EXPECTED_FILE = "To see where it differs from a file, add --expect FILE.\n"


class Trial:
    """Its methods raise Failed if the program is wrong, and BatonError if that cannot be known."""

    def __init__(self, builder: Builder, test: Test) -> None:
        lab = builder.work.lab
        self._builder, self._test = builder, test
        self._program = lab.programs[test.words[0]]
        self._judge = Judge(lab, test.judge, test.words[1:]) if test.judge else None
        expected = None
        if test.stdout:
            expected = Expected.read(lab.path(test.stdout), test.any_order)
            expected = dataclasses.replace(expected, name=test.stdout)
        given = [f"{lab.path(path)} as {name}" for path, name in test.given_files()]
        self._settings = check.Settings(
            seconds=None,
            timeout=search.WALL_SECONDS,
            host_memory=search.HOST_MEMORY,
            input=lab.path(test.stdin).read_bytes() if test.stdin else b"",
            files=files.gather(given, (), {}, Machine.memory),
            demand=check.Demand(expected, test.status, lists_outcomes=bool(test.judge)),
        )

    def search(self, step: Search) -> None:
        settings = dataclasses.replace(
            self._settings,
            races=step.races,
            fair=step.fair,
            memory_model=step.memory_model,
            schedules=step.schedules,
            longest=step.steps,
        )
        try:
            built = search.checkable(self._builder, self._program)
            built = dataclasses.replace(built, arguments=self._test.words)
            result = check.search(built, settings)
        except check.CannotSee as error:
            return self._search_kernel(step, settings, error.why)
        for outcome in result.outcomes if self._judge else ():
            if not outcome.kind and (sentence := self._objection(outcome.output)):
                self._fail(check.replay(built, outcome.replay, settings), sentence)
        if result.kind:
            self._fail(result)
        if step.races and not result.races:
            raise BatonError(
                "The checker cannot look for data races in this program, because of its inline"
                " assembly. Use <stdatomic.h> in its place."
            )
        # The checker lets a program be endless on purpose, but this one must end.
        if result.cut_short or result.counts["endless"]:
            why = result.why_not_enough or "some schedules did not end"
            self._search_kernel(step, settings, why)
        elif result.why_not_enough:
            self._search_kernel(step, settings, result.why_not_enough)
        elif not result.exhaustive:
            self._note_unfinished(step, result.schedules)

    def run(self, machine: Machine) -> None:
        """One seeded run of the real kernel."""
        limit = self._test.instructions * machine.cpus
        self._show(
            Start(1 if machine.seed is None else machine.seed, limit, machine.cpus, machine.memory)
        )

    def _search_kernel(self, step: Search, settings: check.Settings, why: str) -> None:
        """For a program that the checker's models cannot follow to its end."""
        try:
            self.run(Machine(self._builder.arch, seed=1))
        except MissingTool as error:
            raise MissingTool(f"This needs the real kernel, because {why}. But {error}") from None
        runs = min(settings.schedules or KERNEL_RUNS, KERNEL_RUNS)
        result = searching.search(self._subject(), dataclasses.replace(settings, schedules=runs))
        if result.kind and result.shown:
            self._show(result.shown.start)
        for (output, status), start in result.endings.items():
            if status != self._test.status << 8 or self._objection(output):
                self._show(start)
        for start in result.unfinished[:UNFINISHED_RUNS]:
            self._show(dataclasses.replace(start, limit=self._test.instructions * start.cpus))
        if result.kind or result.obstacle:
            raise BatonError(f"The search could not judge this: {result.summary}")
        self._note_unfinished(step, result.runs)

    def _note_unfinished(self, step: Search, schedules: int) -> None:
        command = self._command("check", step.options)
        search.note_unfinished(self._builder, command, schedules)

    def _show(self, start: Start) -> None:
        result = searching.single(self._subject(), self._settings, start)
        run = result.shown
        assert run
        if run.outcome == "pinned" and start.cpus < CPUS_SEEN:
            return self._show(dataclasses.replace(start, cpus=CPUS_SEEN))
        sentence = None
        if judging.has_ended(run) and not result.kind:
            if not (sentence := self._objection(bytes(run.stdout))):
                return None
            result.kind = "output"
        if run.lacks:
            raise BatonError(f"A run failed, but Baton lacks {run.lacks[0]}.")
        if result.kind:
            self._fail(result, sentence)
        if run.outcome == "memory":
            problem = f"The program used up the machine's {start.memory} MB of memory."
        elif run.outcome == "exit":
            problem = "The program was ended by its own alarm."
        else:
            problem = f"The program was not done after {start.limit:,} instructions."
        lines = [
            problem,
            *result.preemptions(run),
            *last_output(run.output.decode(errors="replace")),
        ]
        command = self._command("run", f"--seed {start.seed} --cpus {start.cpus} --timeout 5")
        raise Failed("\n".join([*lines, f"To run it, though in another schedule: {command}"]))

    def _subject(self) -> searching.Subject:
        builder, words = self._builder, self._test.words
        host.tool(builder.arch, "qemu")
        boot = builder.boot(words, Machine(builder.arch, seed=1))
        boot = dataclasses.replace(boot, files=self._settings.files)
        code = sources_of(builder.work, self._program, builder.source_folder)
        return searching.subject_of(boot, fingerprint.of(code, ()).digest, builder.new_folder())

    def _objection(self, output: bytes) -> str | None:
        return self._judge.objection(output) if self._judge else None

    def _command(self, name: str, options: str = "") -> str:
        start = f"{name} --arch {self._builder.arch} {options}".rstrip()
        return f"baton {self._test.command(start)}"

    def _fail(self, result: check.Result | KernelResult, sentence: str | None = None) -> None:
        """The judge's sentence takes the place of the report's first line."""
        if isinstance(result, check.Result):
            search.check_quotations(self._builder, self._program, result)
        report = check.report(result, self._command("check"))
        if sentence:
            rest = report.partition("\n")[2].replace(f"{NO_EXPECTED_FILE}\n", "")
            report = f"Wrong output: {sentence}\n{rest}"
        report = report.replace(", or with `debug` in gdb:", ":")
        raise Failed(f"{report}In gdb:\n  {self._command('debug', f'--replay {result.replay}')}")
