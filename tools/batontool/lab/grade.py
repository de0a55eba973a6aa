"""Takes a student's work through a lab's rubric."""

import functools
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..common import host, outputs
from ..common.errors import BatonError
from ..common.text import LAYOUT, printable
from ..common.tree import scratch_folder
from . import steps
from .builder import Builder, Gap
from .confine import Failed
from .manifest import Lab, Test
from .work import Work

RESULTS_FORMAT = 1
RESULTS_FILE = re.compile(rb'\{\s*"score":.*"test_output_format"', re.S)
UNFINISHED = "grading was stopped before its end"

Take = Callable[[Test, steps.Step], None]
Verdict = Literal["passed", "failed", "skipped", "ungraded"]


@dataclass(frozen=True)
class Outcome:
    test: Test
    verdict: Verdict
    detail: str = ""
    gaps: Sequence[Gap] = ()  # it has its marks, but is not known to be right

    @property
    def score(self) -> int:
        return self.test.points if self.verdict == "passed" else 0

    @property
    def output(self) -> str:
        opening = {
            "passed": f"The rule held: {self.test.rule}",
            "failed": f"The rule: {self.test.rule}",
            "skipped": "",
            "ungraded": "Could not grade this test, which is not the same as failing it.",
        }
        if self.gaps:
            opening["passed"] = f"No run broke the rule, but it is not proved: {self.test.rule}"
        return f"{opening[self.verdict]}\n{self.detail}".strip()


@dataclass(frozen=True)
class Report:
    work: Work
    outcomes: Sequence[Outcome]
    notes: Sequence[str]

    @property
    def doubts(self) -> list[str]:
        names = ", ".join(outcome.test.name for outcome in self.outcomes if outcome.gaps)
        return [f"Not every schedule was searched in {names}. That costs no marks."] * bool(names)

    @property
    def score(self) -> int:
        return sum(outcome.score for outcome in self.outcomes)

    @property
    def max_score(self) -> int:
        return sum(outcome.test.points for outcome in self.outcomes)

    @property
    def is_complete(self) -> bool:
        return all(outcome.verdict != "ungraded" for outcome in self.outcomes)

    def summary(self) -> str:
        if self.is_complete:
            return f"Score: {self.score}/{self.max_score}"
        return (
            f"Could not grade every test. The others earn {self.score}/{self.max_score};"
            " that is not a final score."
        )

    def as_results(self) -> dict[str, Any]:
        tests = [
            {
                "name": outcome.test.name,
                "score": outcome.score,
                "max_score": outcome.test.points,
                "status": "passed" if outcome.verdict == "passed" else "failed",
                "output": outcome.output,
                "extra_data": {"verdict": outcome.verdict, "unfinished": bool(outcome.gaps)},
            }
            for outcome in self.outcomes
        ]
        status = "graded" if self.is_complete else "incomplete"
        notes = [*self.work.notes, *self.doubts]
        about: dict[str, Any] = {"status": status, "lab": self.work.lab.name}
        about |= {"arch": self.work.arch, "notes": list(map(printable, notes))}
        output = "\n".join([*self.notes, *self.doubts, self.summary()])
        return results(self.score, output, tests, about)


def results(
    score: int, output: str, tests: Sequence[dict[str, Any]], about: dict[str, Any]
) -> dict[str, Any]:
    """Gradescope's results.json. Its text is marked as such, lest it be taken for HTML."""
    return {
        "score": score,
        "output": printable(output, keep=LAYOUT),
        "output_format": "text",
        "test_output_format": "text",
        "test_name_format": "text",
        "tests": list(tests),
        "extra_data": {"format": RESULTS_FORMAT, **about},
    }


def as_file(results: dict[str, Any]) -> bytes:
    about = {key: value for key, value in results["extra_data"].items() if key != "checksum"}
    whole = {**results, "extra_data": {**about, "checksum": outputs.CHECKSUM}}
    return outputs.with_checksum(json.dumps(whole, indent=2).encode() + b"\n")


def not_graded(error: BatonError) -> dict[str, Any]:
    return results(0, f"Could not grade: {error}", [], {"status": "not graded"})


def chosen_tests(lab: Lab, only: Sequence[str]) -> list[Test]:
    names = [test.name for test in lab.tests]
    for name in only:
        if name not in names:
            raise BatonError(f"{lab.name} has no test '{name}'; it has {', '.join(names)}")
    return [test for test in lab.tests if not only or test.name in only]


def grade(
    work: Work,
    only: Sequence[str] = (),
    tell: Callable[[Outcome], None] = lambda _: None,
    trusts_host: bool = False,
) -> Report:
    """With `only`, those tests are run whether or not the tests that they need would pass.
    With `trusts_host`, a failure is not tried again."""
    tests = chosen_tests(work.lab, only)
    outcomes: dict[str, Outcome] = {}
    with scratch_folder() as scratch:
        builder = Builder(work, scratch)
        take: Take = functools.partial(steps.take, builder)
        if not trusts_host:
            take = steps.RetryingRunner(builder, scratch).take
        for test in tests:
            needed = [] if only else [outcomes[name] for name in test.needs]
            lacking = [outcome for outcome in needed if outcome.verdict != "passed"]
            outcome = _outcome(builder, test, take, lacking)
            outcomes[test.name] = outcome
            tell(outcome)
    warnings = [f"The compiler warns:\n{_for_display(builder, text)}" for text in builder.warnings]
    return Report(work, list(outcomes.values()), [*work.notes, *warnings])


def grade_best(work: Work, attempt: Callable[[Work], Report] = grade) -> Report:
    """Tries the other architecture too, if it is not known which one the work is for."""
    reports = [attempt(work)]
    if work.alternative and reports[0].score < reports[0].max_score:
        reports.append(attempt(work.alternative))
    # Short of full marks, the one that could not be graded might have been the better.
    return max(reports, key=lambda r: (r.score == r.max_score, not r.is_complete, r.score))


def _outcome(builder: Builder, test: Test, take: Take, lacking: Sequence[Outcome]) -> Outcome:
    """`lacking` are the tests that it needs, and that have not passed."""
    names = " and ".join(outcome.test.name for outcome in lacking)
    is_lost = any(outcome.verdict != "ungraded" for outcome in lacking)
    if is_lost or (lacking and host.has(builder.arch, "qemu")):
        return Outcome(test, "skipped" if is_lost else "ungraded", f"Not run: pass {names} first.")
    # Without QEMU, the checker can still tell the student something.
    outcome = _attempt(builder, test, take)
    if lacking and outcome.verdict == "passed":
        why = lacking[0].detail.splitlines()[-1]
        return Outcome(test, "ungraded", f"It passes, but it counts only after {names}.\n{why}")
    return outcome


def _attempt(builder: Builder, test: Test, take: Take) -> Outcome:
    builder.gaps.clear()
    try:
        for step in steps.steps_of(test, builder.arch):
            take(test, step)
    except BatonError as error:
        verdict: Verdict = "failed" if isinstance(error, Failed) else "ungraded"
        return Outcome(test, verdict, _for_display(builder, str(error)))
    gaps = list(dict.fromkeys(builder.gaps))
    return Outcome(test, "passed", _for_display(builder, "\n".join(gap.text for gap in gaps)), gaps)


def _for_display(builder: Builder, text: str) -> str:
    for folder in (builder.work.place, builder.source_folder):
        text = text.replace(f"{folder}/", "")
    return printable(text.rstrip(), keep=LAYOUT)
