"""`baton list`: shows the shipped programs and their variants."""

import argparse
import itertools
import json

from ..program import catalogue

KEYS = ("program", "variant", "expect", "summary")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON array")


def main(options: argparse.Namespace) -> int:
    variants = catalogue.load()
    if options.json:
        print(json.dumps([{key: getattr(v, key) for key in KEYS} for v in variants], indent=2))
        return 0
    width = max(len(variant.variant) for variant in variants)
    for program, group in itertools.groupby(variants, lambda variant: variant.program):
        print(program)
        for variant in group:
            mark = "" if variant.expect == "ok" else f"[broken: {variant.expect}] "
            print(f"  {variant.variant:{width}}  {mark}{variant.summary}")
    print("\nRun one with `baton run PROGRAM [VARIANT]`. The first variant is the default.")
    return 0
