"""The actions of `baton lab` that are for instructors."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any

from ..errors import BatonError
from ..lab import manifest
from ..tree import ARCHITECTURES


def add_actions(action: Callable[[str, object, str], Any]) -> None:
    add = action("prove", prove, "test the graders on right and wrong solutions")
    add("labs", metavar="LAB", nargs="*", help="default: all")
    add("--arch", choices=ARCHITECTURES, help="default: both")
    add("--only", action="append", metavar="NAME", help="just this solution")
    add("--verbose", action="store_true", help="show what the grader said to each")


def _labs(words: list[str]) -> list[manifest.Lab]:
    return [manifest.find(word) for word in words or manifest.names()]


def prove(options: argparse.Namespace) -> int:
    from ..lab import proof

    trials = [
        (lab, arch, claim)
        for lab in _labs(options.labs)
        for arch in ([options.arch] if options.arch else ARCHITECTURES)
        for claim in proof.claims(lab, arch)
        if not options.only or claim.name in options.only
    ]
    if not trials:
        raise BatonError("no solution has that name; see the lab's proof/proof.toml")
    failures = 0
    for lab, arch, claim in trials:
        objection, report = proof.objection(lab, arch, claim)
        result = f"fails {claim.fails}" if claim.fails else f"{report.score}/{report.max_score}"
        print(f"{lab.name} {arch} {claim.name}: {'WRONG' if objection else result}", flush=True)
        details = [o.detail for o in report.outcomes if options.verbose and o.verdict == "failed"]
        for text in [objection] if objection else details:
            print(textwrap.indent(text, "    "), flush=True)
        failures += objection is not None
    print(f"{len(trials) - failures} passed, {failures} failed")
    return 1 if failures else 0
