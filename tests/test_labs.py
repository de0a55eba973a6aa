"""Every lab: its parts fit together, and its grader tells right from wrong.

`make prove-labs` tries every solution on both architectures. This runs the share that fits.
"""

import dataclasses
import re

import pytest
from batontool.lab import folder, manifest, proof, starter
from batontool.tree import ARCHITECTURES

every_lab = pytest.mark.parametrize(
    "lab", [manifest.load(name) for name in manifest.names()], ids=manifest.names()
)


def prove(lab, arch, claim):
    objection, _ = proof.objection(lab, arch, claim)
    assert not objection, f"{claim.name}: {objection}"


@every_lab
def test_handout_has_every_part_and_names_every_test(lab):
    text = (lab.home / "README.md").read_text()
    for heading in ("Background", "Read", "Tasks", "Hints", "Questions", "Challenge"):
        assert re.search(rf"^## .*{heading}", text, re.M | re.I), heading
    assert 2 <= lab.hours <= 8 and lab.points == 100
    assert lab.name in (manifest.ROOT / "docs/labs.md").read_text()
    for test in lab.tests:
        assert f"| `{test.name}` | {test.points} |" in folder.handout(lab, "x86_64")


@every_lab
def test_starters_and_wrong_solutions_have_not_drifted_from_the_source(lab, arch, tmp_path):
    folder.start(lab, tmp_path, arch)
    claims = proof.claims(lab, arch)
    versions = [proof.work_of(lab, arch, claim) for claim in claims]
    assert len({version.digest() for version in versions}) == len(claims)
    assert sum(bool(claim.fails) for claim in claims) >= 5
    assert sum(not claim.fails for claim in claims[2:]) >= 1
    assert {claim.fails for claim in claims} <= {None, *(test.name for test in lab.tests)}
    for file in lab.files.values():
        assert "SOLUTION" not in starter.starter(lab, file) + starter.solution(lab, file)


@every_lab
def test_solution_gets_full_marks(lab):
    """In full where a change to the kernel changes the solution; else one test of each program."""
    if not any(file.replaces_kernel_code for file in lab.files.values()):
        firsts = {test.run.partition(" ")[0]: test for test in reversed(lab.tests)}
        lab = dataclasses.replace(
            lab, tests=[dataclasses.replace(t, needs=()) for t in firsts.values()]
        )
    prove(lab, "riscv64", proof.SOLUTION)


@every_lab
def test_a_wrong_solution_fails_for_its_reason(lab):
    prove(lab, "x86_64", next(claim for claim in proof.claims(lab, "x86_64") if claim.fails))


@pytest.mark.parametrize(
    "lab, name, arch", [("3", "tests-then-sets", "x86_64"), ("9", "commit-is-not-last", "riscv64")]
)
def test_a_sweep_hits_a_window_of_a_few_instructions(lab, name, arch):
    lab = manifest.find(lab)
    prove(lab, arch, next(claim for claim in proof.claims(lab, arch) if claim.name == name))


def test_the_proof_can_fail():
    lab = manifest.find("9")
    objection, _ = proof.objection(lab, "riscv64", proof.Claim("right", "range", "anything"))
    assert objection == "it passes range"


@pytest.mark.soak
@every_lab
def test_every_claim(lab):
    for arch in ARCHITECTURES:
        for claim in proof.claims(lab, arch):
            prove(lab, arch, claim)
