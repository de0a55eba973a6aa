"""`make soak`: the abuse cases, the fuzzers, the conformance cases and the catalogue, in turn, on
both architectures and 1 to 8 CPUs, with new seeds each time, until the time is up."""

import argparse
import itertools
import json
import secrets
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import test_abuse
import test_catalogue
import test_parsers
from batontool.common.tree import ARCHITECTURES
from guest_programs import run_cases
from harness import ROOT, Baton

FAILURES = ROOT / "build/soak"
totals = Counter()


def fuzz_checked(baton, arch, cpus, seed):
    totals["calls"] += test_abuse.fuzz(baton, arch, 30_000, seed, cpus=cpus, checked=True)[0]


def fuzz(baton, arch, cpus, seed):
    totals["calls"] += test_abuse.fuzz(baton, arch, 60_000, seed, cpus=cpus)[0]


def killing(baton, arch, cpus, seed):
    areas = ["killing/", "forgery/", "isolation/", "hoarding/"]
    run_cases(baton, "abuse", arch, areas, [f"seed={seed}"], cpus=cpus, checked=True)


def floods(baton, arch, cpus, seed):
    run_cases(baton, "abuse", arch, ["floods/"], cpus=cpus, memory=64)


def failing_allocations(baton, arch, cpus, seed):
    run_cases(baton, "abuse", arch, ["failures/"], cpus=cpus, checked=True)


def shell(baton, arch, cpus, seed):
    test_abuse.test_the_shell_answers_whatever_runs(arch, cpus, baton.folder)


def conformance(baton, arch, cpus, seed):
    run_cases(baton, "conformance", arch, cpus=cpus, checked=seed % 4 < 2)


def catalogue(baton, arch, cpus, seed):
    listing = json.loads(baton("list", "--json").out)
    expected = {f"{row['program']} {row['variant']}": row["expect"] for row in listing}
    test_catalogue.check_catalogue(baton, expected, arch, cpus)


def parsers(baton, arch, cpus, seed):
    test_parsers.fuzz_all(baton.folder, seed, effort=5)


# Nine of these and sixteen machines share no factor, so every pair comes up in the end.
ACTIVITIES = [fuzz_checked, killing, catalogue, floods, fuzz, conformance, shell]
ACTIVITIES += [failing_allocations, parsers]
MACHINES = [(arch, cpus) for cpus in range(1, 9) for arch in ARCHITECTURES]


def passes(activity, arch, cpus, seed):
    print(f"{activity.__name__} on {arch}, {cpus} CPUs, seed {seed}: ", end="", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            activity(Baton(Path(folder)), arch, cpus, seed)
    except Exception:
        FAILURES.mkdir(parents=True, exist_ok=True)
        (FAILURES / f"{seed}.txt").write_text(traceback.format_exc())
        print(f"FAILED; see {FAILURES / f'{seed}.txt'}", flush=True)
        return False
    print("ok", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1 + secrets.randbelow(10**9))
    options = parser.parse_args()
    end = time.monotonic() + 60 * options.minutes
    for seed in itertools.count(options.seed):
        activity, machine = ACTIVITIES[seed % len(ACTIVITIES)], MACHINES[seed % len(MACHINES)]
        totals["passed" if passes(activity, *machine, seed) else "failed"] += 1
        if time.monotonic() >= end:
            break
    print(f"{totals['calls']} fuzzed system calls")
    print(f"{totals['passed']} passed, {totals['failed']} failed")
    return 1 if totals["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
