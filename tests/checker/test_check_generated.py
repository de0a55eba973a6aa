"""Whatever Linux or a seeded Baton does with a generated program, the checker has found it too."""

import os
import re
import signal
import subprocess

import checking
import posix_programs
import pytest
from harness import HANG_SECONDS

BATCH = 32
RUNS = 8  # of each program, on each judge


def found_by_checker(program, number):
    """Pairs of an output and a kind of failure, or None if there are too many schedules."""
    found, doubts, is_whole = checking.outcomes(program, number, schedules=30_000)
    assert not doubts
    return {(one["output"], one["kind"]) for one in found} if is_whole else None


def runs_in(report):
    for output, number, status in re.findall(r"([^@]*)@(\d+) (\d+)\n", report):
        code = os.waitstatus_to_exitcode(int(status))
        kind = "assertion" if code == -signal.SIGABRT else "crash" if code < 0 else "exit"
        yield int(number), (output, kind if code else "")


@pytest.mark.parametrize(
    "batch, arch",
    [
        (0, "x86_64"),
        *(
            pytest.param(*case, marks=pytest.mark.soak)
            for case in [(1, "riscv64"), *((batch, "x86_64") for batch in range(1, 30))]
        ),
    ],
)
def test_every_real_outcome_is_among_the_checkers(baton, batch, arch):
    programs = [posix_programs.generate(batch * BATCH + seed) for seed in range(BATCH)]
    built = checking.build(baton.folder, checking.POSIX + posix_programs.as_c(programs), arch)
    found = [found_by_checker(built, number) for number in range(BATCH)]
    assert found.count(None) < BATCH / 4
    for program, outcomes in zip(programs, found):
        kinds = {kind for _, kind in outcomes or ()}
        assert outcomes is None or kinds - {""} == {program.failure} - {""}, program

    subprocess.run(["gcc", "-w", "-pthread", "case.c"], cwd=baton.folder, check=True)
    command = ["./a.out", str(RUNS)]
    linux = subprocess.run(command, cwd=baton.folder, capture_output=True, timeout=HANG_SECONDS)
    seeded = baton.run("case.c", RUNS, arch=arch, seed=batch)
    for judge, report in (("Linux", linux.stdout.decode()), ("Baton", seeded.out)):
        runs = list(runs_in(report))
        assert len(runs) == BATCH * RUNS, report
        for number, outcome in runs:
            assert found[number] is None or outcome in found[number], (judge, programs[number])
    assert len(set(runs_in(seeded.out))) > BATCH, "the seed shows no interleavings"
