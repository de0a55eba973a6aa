"""The exhaustive search, with all its reductions, finds just the outcomes that brute force does."""


import checking
import pytest
import random_programs
import rc11
from random_programs import STUCK

BATCH = 60


def found_by_checker(program, number, model):
    found, doubts, is_whole = checking.outcomes(
        program, number, memory_model=model, schedules=10**6
    )
    assert {record["kind"] for record in found} <= {"", "deadlock", "livelock"}
    assert all(doubt.startswith("load buffering") for doubt in doubts)
    assert is_whole != bool(doubts)
    return {STUCK if record["kind"] else record["output"] for record in found}, is_whole


def compare(folder, seeds, tso, arch="x86_64"):
    programs = [random_programs.generate(seed) for seed in seeds]
    built = checking.build(folder, random_programs.as_c(programs), arch)
    total = 0
    for number, (seed, program) in enumerate(zip(seeds, programs)):
        expected = random_programs.outcomes(program, tso)
        found, is_whole = found_by_checker(built, number, "tso" if tso else "sc")
        assert is_whole and found == expected, (seed, program)
        total += len(expected)
    assert total > 2 * len(seeds), "these programs have too few outcomes to show anything"


@pytest.mark.parametrize("tso", [False, True])
@pytest.mark.parametrize(
    "batch", [0, 1, *(pytest.param(batch, marks=pytest.mark.soak) for batch in range(2, 25))]
)
def test_same_outcomes_as_brute_force(tmp_path, batch, tso):
    compare(tmp_path, range(batch * BATCH, (batch + 1) * BATCH), tso)


@pytest.mark.parametrize("count", [3, pytest.param(BATCH, marks=pytest.mark.soak)])
def test_same_outcomes_on_riscv(tmp_path, count):
    compare(tmp_path, range(count), tso=True, arch="riscv64")


@pytest.mark.parametrize(
    "batch, arch",
    [
        (0, "x86_64"),
        *(
            pytest.param(*case, marks=pytest.mark.soak)
            for case in [(0, "riscv64"), *((batch, "x86_64") for batch in range(1, 25))]
        ),
    ],
)
def test_same_outcomes_as_the_axioms_of_rc11(tmp_path, batch, arch):
    programs = [rc11.generate(seed) for seed in range(batch * BATCH, (batch + 1) * BATCH)]
    built, weaker = checking.build(tmp_path, rc11.as_c(programs), arch), 0
    for number, program in enumerate(programs):
        found, is_whole = found_by_checker(built, number, "c11")
        assert found == rc11.outcomes(program), program
        assert not is_whole or found == rc11.outcomes(program, load_buffering=True), program
        weaker += arch != "x86_64" or found != found_by_checker(built, number, "sc")[0]
    assert weaker > 2, "these programs are too strongly ordered to show anything"
