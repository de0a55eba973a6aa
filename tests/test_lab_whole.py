"""Labs in which students write a whole program, with no driver."""

import csv
import os
import re
import shutil
import subprocess

import pytest
from batontool.common.errors import BatonError
from batontool.lab import course, folder, grade, leaks, manifest, mutation, whole, work
from harness import BATON, HANG_SECONDS, Baton

HEAD = """format = 2
title = "Mine"
hours = 1
[files."p.c"]
{rule}
[programs.p]
sources = ["p.c"]
own_main = true
[[tests]]
name = "one"
points = 10
rule = "It works."
"""
INCLUDES = "".join(f"#include <{name}.h>\n" for name in ("pthread", "stdio", "stdlib", "unistd"))
CHECK, SEED = "check = [{ schedules = 100 }]", "seeds = [1]\ninstructions = 5_000_000"


def lab_with(baton, test, rule="", **inputs):
    baton.write("lab/lab.toml", HEAD.format(rule=rule) + test + "\n")
    baton.write("lab/README.md", "# Mine\n")
    baton.write("lab/work/p.c", "int main(void) { return 0; }\n")
    baton.write("lab/starter/p.c", "int main(void) { return 1; }\n")
    for name, text in inputs.items():
        baton.write(f"lab/tests/{name.replace('_', '.')}", text)
    return manifest.find(str(baton.folder / "lab"))


def outcome_of(baton, lab, files, arch="x86_64"):
    """Grades a new working folder, in which these files were written."""
    shutil.rmtree(baton.folder / "mine", ignore_errors=True)
    folder.start(lab, baton.folder / "mine", arch)
    for name, text in files.items():
        baton.write(f"mine/{name}", INCLUDES + text)
    return grade.grade(work.read(baton.folder / "mine"), trusts_host=True).outcomes[0]


def again(baton, outcome, command="check", status=1):
    """What a command at the end of a failure prints, when the student types it."""
    assert outcome.verdict == "failed", outcome
    done = subprocess.run(
        re.search(f"baton {command} .*", outcome.detail)[0],
        input="continue\n",
        shell=True,
        cwd=baton.folder / "mine",
        env={**os.environ, "PATH": f"{BATON.parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=HANG_SECONDS,
    )
    assert done.returncode == status and (command == "debug" or "Replayed" in done.stdout), done
    return done.stdout


def test_a_new_lab_is_proved(baton):
    assert baton("lab", "new", "sum").status == 0
    assert baton("lab", "new", "sum").status == 125
    proved = baton("lab", "prove", "sum", "--arch", "x86_64")
    assert proved.status == 0 and "4 passed" in proved.out, proved


@pytest.mark.soak
def test_a_new_lab_is_exported_and_graded_for_a_class(baton):
    course.write_template(baton.folder / "sum")
    assert baton("lab", "export", "edition", "sum").status == 0
    assert not list(baton.folder.glob("edition/**/work/sum.c"))
    assert (
        Baton(baton.folder, "edition/tools/baton")(
            "lab", "start", "edition/labs/sum", "class/ann"
        ).status
        == 0
    )
    assert "pthread_create" not in (baton.folder / "class/ann/sum.c").read_text()
    assert baton("lab", "start", "sum", "bob", "--solution").status == 0
    text = (baton.folder / "bob/sum.c").read_bytes().replace(b"\n", b"\r\n")
    baton.write("class/bob/src/main.c", b'#include "../include/mine.h"\r\n' + text)
    baton.write("class/bob/include/mine (1).h", "")
    assert baton("lab", "batch", "sum", "class", "out", "--jobs", 1).status == 0
    rows = csv.DictReader((baton.folder / "out/grades.csv").read_text("utf-8-sig").splitlines())
    assert {row["submission"]: row["score"] for row in rows} == {"ann": "0", "bob": "100"}


COUNTERS = """
_Atomic int total;
void *add(void *nothing)
{
    for (int i = 0; i < 3; i++)
        total++;
    return 0;
}
int main(void)
{
    pthread_t other;
    pthread_create(&other, 0, add, 0);
    add(0);
    return pthread_join(other, 0);
}
"""


@pytest.mark.parametrize("schedules, is_noted", [(3, True), (1000, False)])
def test_a_search_that_spends_its_budget_says_so(baton, schedules, is_noted):
    lab = lab_with(baton, f'run = "p"\ncheck = [{{ schedules = {schedules} }}]')
    folder.start(lab, baton.folder / "mine", "x86_64")
    baton.write("mine/p.c", INCLUDES + COUNTERS)
    report = grade.grade(work.read(baton.folder / "mine"), trusts_host=True)
    assert report.outcomes[0].verdict == "passed", report
    results = report.as_results()
    (test,) = results["tests"]
    assert ("in 3 schedules, but there are more" in test["output"]) == is_noted
    assert ("The rule held" in test["output"]) != is_noted == test["extra_data"]["unfinished"]
    assert bool(results["extra_data"]["notes"]) == is_noted


LOST_UPDATE = """
_Atomic int total;
void *add(void *name)
{
    int number = getchar() - '0';
    if (name)
        fscanf(fopen(name, "r"), "%d", &number);
    total = total + number;
    return 0;
}
int main(int count, char **words)
{
    pthread_t other;
    getchar();
    pthread_create(&other, 0, add, words[1]);
    add("fixed.txt");
    pthread_join(other, 0);
    printf("sum\\n%d\\n", total);
    return 3;
}
"""


def test_a_lost_mark_shows_the_schedule_and_the_first_difference(baton):
    test = f"""run = "p 'a b.txt'"
        files = ["tests/a b.txt", "tests/b.txt as fixed.txt"]
        stdin = "tests/b.txt"
        stdout = "tests/out.txt"
        status = 3
        seeded_cpus = [3]
        {CHECK}"""
    lab = lab_with(baton, test, **{"a b_txt": "1"}, b_txt="2", out_txt="sum\n3\n")
    outcome = outcome_of(baton, lab, {"p.c": LOST_UPDATE})
    headline = outcome.detail.splitlines()[0]
    assert re.fullmatch(r'Wrong output: line 2 is "[12]", but tests/out.txt has "3"\.', headline)
    assert "writes total" in outcome.detail and again(baton, outcome).startswith(headline)
    assert re.search(r"^sum\n[12]\n", again(baton, outcome, "debug", 0), re.M)
    right = LOST_UPDATE.replace("total = total +", "total +=")
    assert outcome_of(baton, lab, {"p.c": right}).verdict == "passed"


@pytest.mark.parametrize(
    "body, says",
    [
        ('puts("a"); return 0;', "Exit status 0: the program must end with status 3"),
        ('puts("b"); return 3;', 'line 1 is "b", but tests/out.txt has "a"'),
    ],
)
def test_a_seeded_run_is_judged_and_can_be_repeated(baton, body, says):
    test = f'run = "p"\nstdout = "tests/out.txt"\nstatus = 3\n{SEED}'
    lab = lab_with(baton, test, out_txt="a\n")
    arch = "riscv64" if "status" in says else "x86_64"
    outcome = outcome_of(baton, lab, {"p.c": f"int main(void) {{ sleep(100); {body} }}"}, arch)
    assert says in outcome.detail and says in again(baton, outcome), outcome


def test_what_a_void_main_returns_is_no_status(baton):
    lab = lab_with(baton, f'run = "p"\n{SEED}')
    assert outcome_of(baton, lab, {"p.c": 'void main(void) { puts("abc"); }'}).verdict == "passed"


def test_inline_assembly_that_hides_races_earns_no_marks(baton):
    lab = lab_with(baton, f'run = "p"\n{CHECK}')
    source = 'int x; int main(void) { asm volatile("stmxcsr %0" : "=m"(x)); }'
    outcome = outcome_of(baton, lab, {"p.c": source})
    assert outcome.verdict == "ungraded" and "inline assembly" in outcome.detail, outcome


def test_a_program_that_never_ends_in_some_schedule_loses_the_marks(baton):
    lab = lab_with(baton, f'run = "p"\ninstructions = 5_000_000\n{CHECK}')
    source = """
        _Atomic int count;
        void *add(void *none) { int old = count; sched_yield(); count = old + 1; return none; }
        int main(void)
        {
            pthread_t other;
            pthread_create(&other, 0, add, 0);
            add(0);
            pthread_join(other, 0);
            if (count != 2)
                for (;;) fputs(".", stderr);
        }"""
    outcome = outcome_of(baton, lab, {"p.c": source})
    assert outcome.verdict == "failed" and "not done after 5,000,000" in outcome.detail, outcome


def test_the_judge_sees_runs_of_the_kernel_where_the_models_cannot_follow(baton, monkeypatch):
    judge = "def look(text, words):\n if text != words[0]:\n  raise Failed('Not in order.')"
    lab = lab_with(baton, f'run = "p ab"\njudge = "tests/j.py:look"\n{CHECK}', j_py=judge)
    source = """
        #include <sys/wait.h>
        int main(int count, char **words)
        {
            if (count == 1)
                return write(1, "a", 1) - 1;
            if (!fork())
                execl(words[0], "p", NULL);
            wait(0); write(1, "b", 1);
            return 0;
        }"""
    assert outcome_of(baton, lab, {"p.c": source}).verdict == "passed"
    monkeypatch.setattr(whole.Trial, "run", lambda *_: None)  # the search itself must find it
    wrong = source.replace('wait(0); write(1, "b", 1);', 'write(1, "b", 1); wait(0);')
    outcome = outcome_of(baton, lab, {"p.c": wrong})
    assert outcome.detail.startswith("Wrong output: Not in order."), outcome
    assert "\n  ba\n" in again(baton, outcome)


@pytest.mark.parametrize("body, says", [("int(output)", "line 2: ValueError"), ("False", "False")])
def test_a_faulty_judge_gives_no_mark(baton, body, says):
    judge = f"def look(output):\n    return {body}\n"
    lab = lab_with(baton, f'run = "p"\njudge = "tests/j.py:look"\n{CHECK}', j_py=judge)
    outcome = outcome_of(baton, lab, {"p.c": "int main(void) { return 0; }"})
    assert outcome.verdict == "ungraded" and says in outcome.detail, outcome


def test_added_files_are_linked_if_needed_and_keep_the_rules(baton):
    lab = lab_with(baton, f'run = "p"\n{CHECK}', rule='may_call = ["rand"]')
    files = {
        "main.c": '#include "part.h"\nint main(void) { return part(); }',  # p.c is left as it was
        "lib/part.h": "int part(void);",
        "lib/part.c": "int part(void) { return rand() < 0; }",
        "part_old.c": "int part(void) { return 1; }",
        "notes.c": '#include "../../other/course.h"',
    }
    assert outcome_of(baton, lab, files).verdict == "passed"
    assert baton("check", "p", cwd=baton.folder / "mine").status == 0
    for more, verdict, says in [
        ({"lib/part.c": "int part(void) { return sleep(0); }"}, "failed", "lib/part.c uses sleep"),
        ({"lib/part.c": "int part(void) { oops }"}, "failed", "part.c does not compile"),
        ({"other.c": "int part(void) { return 2; }"}, "ungraded", "lib/part.c define part"),
    ]:
        outcome = outcome_of(baton, lab, files | more)
        assert outcome.verdict == verdict and says in outcome.detail, outcome


def test_without_qemu_only_the_tests_that_boot_are_not_graded(baton):
    course.write_template(baton.folder / "sum")
    assert baton("lab", "start", "sum", "mine", "--solution").status == 0
    (tools := baton.folder / "bin").mkdir()
    for name in os.listdir("/usr/bin"):
        if not re.match("qemu|gdb|x86_64-linux-gnu-|riscv64|apt", name):
            (tools / name).symlink_to(f"/usr/bin/{name}")
    result = baton("lab", "grade", "mine", env={**os.environ, "PATH": str(tools)})
    assert result.status == 125 and "40/40  log: ok" in result.out, result
    assert re.search(r"total: NOT GRADED\n.*\n.*qemu-system-x86_64 is not installed", result.out)


def test_a_solution_in_another_layout_is_mutated_and_is_found_in_an_edition(baton):
    lab = lab_with(baton, 'run = "p"')
    text = "int main(void) {\n\tfor (;;) pthread_mutex_lock(&m);\n\tpthread_mutex_unlock(&m); }\n"
    baton.write("lab/work/p.c", INCLUDES + text)
    names = [mutant.name for mutant in mutation.all_of(lab, "x86_64")]
    assert "p.c main: delete `pthread_mutex_unlock(&m)`" in names
    baton.write("edition/notes.txt", INCLUDES + text)
    assert leaks.find(baton.folder / "edition", [lab], {})[0].startswith("notes.txt holds")


def test_a_starter_that_is_the_solution_is_not_handed_out(baton):
    lab = lab_with(baton, 'run = "p"')
    shutil.rmtree(lab.home / "starter")
    with pytest.raises(BatonError, match="would be its whole solution"):
        folder.start(lab, baton.folder / "mine", "x86_64")
    assert lab.tests[0].check[0].schedules == 2000 and lab.tests[0].seeds == [1]


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ('stdin = "tests/none"', "there is no file"),
        ('stdin = "tests"', "there is no file"),
        ('files = ["work/p.c"]', "students get a copy"),
        ('stdout = "../lab/tests/a.txt"', "students get a copy"),
        ("any_order = true", "no `stdout`"),
        ("status = 256", "from 0 to 255"),
        ('judge = "tests/a.txt:look"', "`judge` that is not there"),
        ("cpus = [2]", "use `seeded_cpus`"),
    ],
)
def test_a_mistake_in_a_test_is_refused(baton, keys, complaint):
    with pytest.raises(BatonError, match=f"the test 'one' .*{complaint}"):
        lab_with(baton, f'run = "p"\n{keys}', a_txt="")
