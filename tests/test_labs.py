"""Every lab: its parts fit together, and its grader tells right from wrong.

`make prove-labs` tries every solution on both architectures. This runs the share that fits.
"""

import dataclasses
import re

import pytest
from batontool.common.errors import BatonError
from batontool.common.tree import ARCHITECTURES
from batontool.lab import folder, grade, manifest, mutation, proof, search, starter
from lab_support import start

every_lab = pytest.mark.parametrize(
    "lab", [manifest.load(name) for name in manifest.names()], ids=manifest.names()
)


def prove(lab, arch, claim):
    mismatch, _ = proof.mismatch(lab, arch, claim)
    assert not mismatch, f"{claim.name}: {mismatch}"


@every_lab
def test_handout_has_every_part_and_names_every_test(lab):
    text = (lab.home / "README.md").read_text()
    for heading in ("Background", "Read", "Tasks", "Hints", "Questions", "Challenge"):
        assert re.search(rf"^## .*{heading}", text, re.M | re.I), heading
    assert 2 <= lab.hours <= 8 and lab.points == 100
    assert f"{lab.name}/README.md) | {lab.hours} |" in (manifest.ROOT / "docs/labs.md").read_text()
    questions = folder.ITEM.findall(text.partition("## Questions")[2])
    assert len(folder.ITEM.findall((lab.home / "proof/answers.md").read_text())) == len(questions)
    for test in lab.tests:
        assert f"| `{test.name}` | {test.points} |" in folder.handout(lab, "x86_64")


@every_lab
def test_starters_and_wrong_solutions_have_not_drifted_from_the_source(lab, arch, tmp_path):
    folder.start(lab, tmp_path, arch)
    claims = proof.claims(lab, arch)
    versions = [proof.work_of(lab, arch, claim) for claim in claims]
    assert len({(one.digest(), claim.tasks) for one, claim in zip(versions, claims)}) == len(claims)
    assert sum(bool(claim.fails) for claim in claims) >= 5
    assert sum(not claim.fails for claim in claims[2:]) >= 1
    tasks = proof.TASK.findall((lab.home / "README.md").read_text().partition("## Tasks")[2])
    for count in range(1, int(tasks[-1][0])):
        is_claimed = any(claim.tasks == count for claim in claims)
        assert is_claimed or not proof.tests_of_tasks(lab, count), f"no claim has tasks = {count}"
    assert {claim.fails for claim in claims} <= {None, *(test.name for test in lab.tests)}
    for file in lab.files.values():
        assert "SOLUTION" not in starter.starter(lab, file) + starter.solution(lab, file)


@every_lab
def test_solution_gets_full_marks(lab):
    """In full where a change to the kernel changes the solution. Elsewhere, one test of each
    program, and those that depend on a weak memory model."""
    if not any(file.is_kernels_own for file in lab.files.values()):
        firsts = {test.run.partition(" ")[0]: test for test in reversed(lab.tests)}
        weak = [t for t in lab.tests if any(one.memory_model == "c11" for one in t.check)]
        chosen = [t for t in lab.tests if t in weak or t in firsts.values()]
        lab = dataclasses.replace(lab, tests=[dataclasses.replace(t, needs=()) for t in chosen])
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


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ('needs = ["sleeping"]', 'needs = "sleeping"', "'preempted': `needs` must be a list"),
        ("seeds = [1]", "seed = [1]", "'stray-wake': `seed` is no key here; did you mean 'seeds'"),
        ("seeds = [1]", 'seeds = ["1"]', "each item a whole number"),
        ("points = 10", 'points = "10"', "`points` must be a whole number"),
        ("semaphores tie", "semaphores Tie", "'tie' runs the case 'Tie'.*did you mean 'tie'"),
        ("semaphores tie", "semaphore tie", "no program; did you mean 'semaphores'"),
        ('case = "pairs"', 'case = "pair"', "'destroy' runs the case 'pair'"),
        ("schedules = 20000", 'schedules = 20000, memory_model = "TSO"', "did you mean 'tso'"),
        ("[{ schedules = 20000 }]", "{ schedules = 20000 }", "write `check` as"),
        ("cpus = [3]", "cpus = [0]", "'crowd' needs .*`seeded_cpus` from 1 to 8"),
        ("seeds = [1]", 'hook = "tests/none.py:look"', "`hook` that is not there"),
        ('tests/programs.c"]', 'tests/program.c"]', "`sources` name tests/program.c"),
        ("[[tests]]", "[[test]]", "`test` is no key here"),
        ("hours = 5", "", "`hours` is missing"),
    ],
)
def test_a_mistake_in_a_rubric_is_refused_with_its_cure(tmp_path, old, new, complaint):
    lab = manifest.find("4")
    path = tmp_path / "lab.toml"
    path.write_text((lab.home / "lab.toml").read_text().replace(old, new, 1))
    with pytest.raises(BatonError, match=f"{path}: .*{complaint}"):
        manifest.read(lab.name, path)


@every_lab
def test_the_mutants_that_are_listed_as_equivalent_exist(lab):
    assert mutation.equivalents(lab) <= {mutant.name for mutant in mutation.all_of(lab, "riscv64")}


def test_a_mutant_that_passes_must_be_listed(monkeypatch):
    lab, only = manifest.find("1"), "bank.c bank_(open: delete|balance: swap `pthread_mutex_lock)"
    monkeypatch.setattr(mutation, "equivalents", lambda _: set())
    verdicts = [verdict for _, verdict, _ in mutation.judge_all(lab, "riscv64", only)]
    assert verdicts == ["WRONG", "loses marks"]


def test_a_failing_situation_is_shrunk():
    lab = manifest.find("5")
    claim = next(c for c in proof.claims(lab, "x86_64") if c.name == "second-reader-slips-in")
    story = proof.mismatch(lab, "x86_64", claim)[1].outcomes[0].detail
    assert 2 <= story.count(" arrive") <= 3 and "leaves" not in story, story


def test_a_story_opens_at_the_line_where_the_thread_sleeps(arch):
    lab = manifest.find("5")
    claim = next(c for c in proof.claims(lab, arch) if c.name == "sleeps-holding-the-mutex")
    report = proof.mismatch(lab, arch, claim)[1]
    number = int(re.match(r"At buffer.c:(\d+):\n", report.outcomes[0].detail)[1])
    assert b"baton_wait(mutex)" in report.work.files["buffer.c"].splitlines()[number - 1]


def test_a_right_solution_must_be_searched_in_full():
    lab = manifest.find("2")
    test = dataclasses.replace(lab.tests[0], check=[manifest.Search(schedules=3)])
    mismatch, report = proof.mismatch(
        dataclasses.replace(lab, tests=[test]), "x86_64", proof.SOLUTION
    )
    assert "does not finish" in mismatch and report.score == test.points


def searched(number, name, case, **changes):
    """The outcome of one search alone, on one of the lab's designs."""
    lab = manifest.find(number)
    claim = next(c for c in proof.claims(lab, "x86_64") if c.name == name)
    claim = dataclasses.replace(claim, **changes)
    test, step = next((t, s) for t in lab.tests for s in t.check if s.case == case)
    test = dataclasses.replace(test, check=[step], seeds=(), seeded_cpus=(), needs=())
    work = proof.work_of(dataclasses.replace(lab, tests=[test]), "x86_64", claim)
    return grade.grade(work, trusts_host=True).outcomes[0]


def test_the_checker_s_verdict_on_starvation_counts():
    outcome = searched("5", "readers-first", "lone-writer")
    assert outcome.verdict == "failed" and re.match(r"At room.c:\d+:\nStarvation", outcome.detail)


@pytest.mark.parametrize("lab, words", [("5", "--memory-model c11 buffer trio"), ("2", "two once")])
def test_check_clears_a_solution_in_its_folder(baton, lab, words):
    """Lab 5's driver compares two gauges. Lab 2's locks are right under sc and tso, not c11."""
    result = baton("check", *words.split(), cwd=start(baton.folder, lab, solved=True))
    assert result.status == 0 and "No bug in all" in result.out, result


def test_a_spin_that_counts_is_searched_to_the_end_and_hides_no_bug():
    (gap,) = searched("12", "spins-then-sleeps", "trio").gaps
    assert not gap.is_budget and "first two rounds" in gap.text
    body = """
        for (int tries = 0; tries < 100; tries++) {
            if (mutex_try_lock(mutex))
                return;
        }
        while (!mutex_try_lock(mutex)) { /* it forgets the other sleepers */
            if (atomic_exchange(&mutex->state, WANTED) == FREE)
                return;
            futex_wait(&mutex->state, WANTED);
        }
    """
    edit = [proof.Edit("mutex.c", body, function="mutex_lock")]
    assert "Deadlock" in searched("12", "solution", "trio", edit=edit).detail


def test_a_search_on_the_host_has_a_limit_of_memory(monkeypatch):
    monkeypatch.setattr(search, "HOST_MEMORY", 64)
    body = "static char large[100 << 20];\n__builtin_memset(large, 1, sizeof large);\nfor (;;);"
    edit = [proof.Edit("room.c", body, function="room_init")]
    outcome = searched("5", "solution", "lone-reader", edit=edit)
    assert outcome.verdict == "ungraded" and "MB of memory" in outcome.detail


def test_the_proof_can_fail():
    lab = manifest.find("9")
    mismatch, _ = proof.mismatch(lab, "riscv64", proof.Claim("right", "range", "anything"))
    assert mismatch == "it passes range"


@pytest.mark.soak
@every_lab
def test_every_claim(lab):
    for arch in ARCHITECTURES:
        for claim in proof.claims(lab, arch):
            prove(lab, arch, claim)
