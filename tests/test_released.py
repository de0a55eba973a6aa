"""What was written against a release, or stored with it, keeps working.

released/COMMIT.tar.gz holds files that the release itself made; released/record.py says how.
"""

import json
import re
import subprocess

import pytest
from batontool.lab import folder, grade, manifest, work
from harness import ROOT

RELEASE = ROOT / "tests/released/95d1717.tar.gz"
FACTS = json.loads(subprocess.check_output(["tar", "-xOf", RELEASE, "./facts.json"]))
LABS = [f"{number:02}" for number in range(1, 11)]


@pytest.fixture(autouse=True)
def released_files(baton):
    subprocess.run(["tar", "--no-same-owner", "-xf", RELEASE], cwd=baton.folder, check=True)


def test_flags_names_and_shipped_programs_are_all_still_there(baton):
    for command, flags in FACTS["flags"].items():
        assert set(flags) <= set(re.findall(r"--[a-z-]+", baton(*command.split(), "-h").out))
    headers = "".join(path.read_text() for path in ROOT.glob("user/include/baton/*.h"))
    assert set(FACTS["names"]) <= set(re.findall(r"\w+", headers))
    today = {
        (row["program"], row["variant"]): row for row in json.loads(baton("list", "--json").out)
    }
    for row in FACTS["list"]:
        now = today[row["program"], row["variant"]]
        assert row.keys() <= now.keys() and row["expect"] == now["expect"]


@pytest.mark.parametrize("program", ["messages", "rseq"])
def test_programs_run(baton, arch, program):
    result = baton.run(f"problems/{program}.c", arch=arch)
    assert result.status == 0 and ": ok: " in result.out, result


def test_kernel_drivers_build_and_run(baton, arch):
    names = ROOT / "tests/released/kernel_names.c"
    result = baton.run(names, arch=arch, in_kernel=True, seed=1)
    assert (result.status, result.err) == (7, "all found\n"), result


@pytest.mark.parametrize("place, words, kind, token, keys", FACTS["bugs"])
def test_tokens_replay(baton, place, words, kind, token, keys):
    result = baton("check", "--json", "--replay", token, *words.split(), cwd=baton.folder / place)
    assert result.status == 1, result
    found = json.loads(result.out)
    assert found["kind"] == kind and set(keys) <= found.keys()


def test_a_token_still_does_not_fit_changed_work(baton):
    place, words, _, token, _ = FACTS["bugs"][-1]
    with open(baton.folder / place / "quota.c", "a") as file:
        file.write("int added;\n")
    result = baton("check", "--replay", token, *words.split(), cwd=baton.folder / place)
    assert result.status == 125 and "a different program" in result.err, result


@pytest.mark.parametrize("lab", LABS)
def test_rubrics_open(baton, lab):
    rubric = manifest.read(manifest.find(lab).name, baton.folder / "solved" / lab / "lab.toml")
    folder.start(rubric, baton.folder / "new", "riscv64")
    assert rubric.points == 100 and all((ROOT / path).is_file() for path in rubric.revealed_by)
    for old in (baton.folder / "solved" / lab).rglob("*.[chS]"):
        assert (baton.folder / "new" / old.relative_to(baton.folder / "solved" / lab)).exists()


@pytest.mark.parametrize("lab", ["03", "04", "07", "08", "09"])
def test_kernel_lab_folders_pass_their_first_test(baton, lab):
    mine = work.read(baton.folder / "solved" / lab, arch="riscv64")
    report = grade.grade(mine, [mine.lab.tests[0].name])
    assert report.score == report.max_score, report.outcomes


@pytest.mark.soak
@pytest.mark.parametrize("lab", LABS)
def test_lab_folders_keep_their_grades(baton, arch, lab):
    report = grade.grade(work.read(baton.folder / "solved" / lab, arch=arch))
    assert report.score == 100, report.outcomes


def keys_in(value):
    """Every path of keys in a JSON value."""
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    items = value.items() if isinstance(value, dict) else ()
    return {(key, *rest) for key, inner in items for rest in {(), *keys_in(inner)}}


def test_a_folder_of_grades_is_taken_up_again(baton):
    table, whole = baton.folder / "grades/grades.csv", baton.folder / "grades/grades.json"
    old_table, old = table.read_text(), json.loads(whole.read_text())
    assert baton("lab", "batch", 1, "class", "grades").status == 0
    new = json.loads(whole.read_text())
    assert table.read_text() == old_table and not list(baton.folder.glob("grades/**/*.kept-*"))
    assert new["format"] == old["format"] and keys_in(old) <= keys_in(new)


def test_traces_keep_their_format(baton):
    assert baton.run("buffer", seed=1, trace="new.json").status == 0
    old, new = (json.loads((baton.folder / n).read_text()) for n in ("trace.json", "new.json"))
    assert new["otherData"]["version"] == old["otherData"]["version"]
    assert keys_in(old) <= keys_in(new)
