"""What was written against a release, or stored with it, keeps working.

released/COMMIT.tar.gz holds files that the release itself made; released/record.py says how.
"""

import json
import re
import shutil
import subprocess

import pytest
from batontool.lab import folder, grade, listing, manifest, migration, upgrade, work
from harness import ROOT

ARCHIVES = {path.name[:7]: path for path in sorted(ROOT.glob("tests/released/*.tar.gz"))}
FACTS = {
    release: json.loads(subprocess.check_output(["tar", "-xOf", archive, "./facts.json"]))
    for release, archive in ARCHIVES.items()
}
BUGS = [(release, *bug) for release in FACTS for bug in FACTS[release]["bugs"]]
LABS = [("95d1717", f"{number:02}") for number in range(1, 11)]
LABS += [("6dc8610", f"{number:02}") for number in range(1, 15)]
OLD_NAMES = {"03": "spinlock.c", "08": "mailbox.c", "09": "rseq.c"}  # in the folders of 95d1717


def only(*releases):
    return pytest.mark.parametrize("release", releases)


@pytest.fixture(params=ARCHIVES)
def release(request):
    return request.param


@pytest.fixture(autouse=True)
def released_files(baton, release):
    subprocess.run(
        ["tar", "--no-same-owner", "-xf", ARCHIVES[release]], cwd=baton.folder, check=True
    )


def files_in(place):
    return {str(p.relative_to(place)): p.read_bytes() for p in place.rglob("*") if p.is_file()}


def test_flags_names_and_shipped_programs_are_all_still_there(baton, release):
    for command, flags in FACTS[release]["flags"].items():
        assert set(flags) <= set(re.findall(r"--[a-z-]+", baton(*command.split(), "-h").out))
    headers = "".join(path.read_text() for path in ROOT.glob("user/include/baton/*.h"))
    assert set(FACTS[release]["names"]) <= set(re.findall(r"\w+", headers))
    today = {
        (row["program"], row["variant"]): row for row in json.loads(baton("list", "--json").out)
    }
    for row in FACTS[release]["list"]:
        now = today[row["program"], row["variant"]]
        assert row.keys() <= now.keys() and row["expect"] == now["expect"]


@pytest.mark.parametrize("release, program", [("95d1717", "messages"), ("6dc8610", "rseq")])
def test_programs_run(baton, arch, program):
    result = baton.run(f"problems/{program}.c", arch=arch)
    assert result.status == 0 and ": ok: " in result.out, result


@pytest.mark.parametrize("release, place, words, kind, token, keys", BUGS)
def test_tokens_replay(baton, place, words, kind, token, keys):
    result = baton("check", "--json", "--replay", token, *words.split(), cwd=baton.folder / place)
    assert result.status == 1, result
    found = json.loads(result.out)
    assert found["kind"] == kind and set(keys) <= found.keys() and found["found_again"]


def test_a_token_still_does_not_fit_changed_work(baton, release):
    place, words, _, token, _ = next(bug for bug in FACTS[release]["bugs"] if bug[1] == "seats.c")
    with open(baton.folder / place / "seats.c", "a") as file:
        file.write("int added;\n")
    result = baton("check", "--replay", token, *words.split(), cwd=baton.folder / place)
    assert result.status == 125 and "a different program" in result.err, result


@pytest.mark.parametrize("release, lab", LABS)
def test_rubrics_open(baton, lab):
    rubric = manifest.read(manifest.find(lab).name, baton.folder / "solved" / lab / "lab.toml")
    folder.start(rubric, baton.folder / "new", "riscv64")
    assert rubric.points == 100 and all((ROOT / x.split()[0]).is_file() for x in rubric.revealed_by)
    for old in (baton.folder / "solved" / lab).rglob("*.[chS]"):
        assert (baton.folder / "new" / old.relative_to(baton.folder / "solved" / lab)).exists()


@pytest.mark.parametrize(
    "release, lab", [*(("95d1717", n) for n in ("03", "04", "07", "08", "09")), ("6dc8610", "13")]
)
def test_kernel_lab_folders_pass_their_first_test(baton, lab):
    place = baton.folder / "solved" / lab
    before, mine = files_in(place), work.read(place, arch="riscv64")
    report = grade.grade(mine, [mine.lab.tests[0].name])
    assert report.score == report.max_score, report.outcomes
    assert files_in(place) == before


@only("95d1717")
@pytest.mark.parametrize("lab, name", OLD_NAMES.items())
def test_an_upgrade_writes_what_was_graded_before(baton, lab, name):
    place = baton.folder / "solved" / lab
    before, graded = files_in(place), work.read(place)
    assert graded.is_migrated and baton("lab", "upgrade", place).status == 0
    after, upgraded = files_in(place), work.search(listing.of(place), place, None, None)
    assert (upgraded.files, upgraded.notes) == (graded.files, []) and not upgraded.is_migrated
    changed = {path for path in after if after[path] != before.get(path)}
    assert changed == {name, f"{name}.old", "baton-lab.json"}
    assert after[f"{name}.old"] == before[name]
    assert upgrade.upgrade(place) == [] and files_in(place) == after


@only("95d1717")
def test_loose_files_with_old_names_are_migrated(baton):
    place = baton.folder / "solved/09"
    with_record = work.read(place)
    (place / "baton-lab.json").unlink()
    assert work.read(place, with_record.lab, with_record.arch).files == with_record.files


@only("95d1717")
def test_the_checker_takes_old_names_and_reports_the_students_own_file(baton):
    source = baton.folder / "solved/08/mailbox.c"
    lines = source.read_text().split("\n")
    line = next(n for n, text in enumerate(lines) if "bool doomed" in text)
    lines[line] += " ASSERT(doomed);"
    source.write_text("\n".join(lines))
    case = next(test.run for test in manifest.find("8").tests if test.check)
    result = baton("check", *case.split(), cwd=source.parent)
    assert result.status == 1 and f"at mailbox.c:{line + 1}" in result.out, result


@only("95d1717")
def test_the_migration_changes_only_code():
    old = b"""#include "mm/user.h" // doomed \xe9\r
        f('"', s->doomed, "doomed", doomed2, orders, user_read_word(&v, at(1, 2)));"""
    new = b"""#include "vm/user.h" // doomed \xe9\r
        f('"', s->exiting, "doomed", doomed2, orders, user_read(&v, at(1, 2), sizeof(uint32_t)));"""
    assert migration.kernel_files({"a.c": old}) == {"a.c": new}


@only("95d1717")
def test_an_upgraded_rubric_means_the_same(baton):
    home = baton.folder / "04-semaphores"
    shutil.copytree(ROOT / "labs" / home.name, home)
    shutil.copy(baton.folder / "solved/04/lab.toml", home)
    before = manifest.read(home.name, home / "lab.toml")
    assert upgrade.upgrade(home) and not upgrade.upgrade(home)
    assert manifest.read(home.name, home / "lab.toml") == before
    assert (home / "lab.toml").read_text().startswith("format = 2\n")


@only("6dc8610")
def test_an_upgrade_replaces_the_makefile_unless_it_was_edited(baton):
    plain, edited = (baton.folder / "solved" / lab / "Makefile" for lab in ("01", "02"))
    edited.write_text(text := edited.read_text() + "mine:\n")
    for makefile in (plain, edited):
        upgrade.upgrade(makefile.parent)
    assert (plain.read_text(), edited.read_text()) == (folder.makefile(), text)


@pytest.mark.soak
@pytest.mark.parametrize("release, lab", LABS)
def test_lab_folders_keep_their_grades(baton, arch, lab):
    report = grade.grade(work.read(baton.folder / "solved" / lab, arch=arch))
    # CHANGELOG.md says why: that Santa overlooks reindeer who came back during a visit.
    wrong = ["santa-priority"] if lab == "06" else []
    lost = [outcome for outcome in report.outcomes if outcome.verdict != "passed"]
    assert [outcome.test.name for outcome in lost] == wrong, lost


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
    assert (old["otherData"]["version"], new["otherData"]["version"]) == (1, 2)
    assert keys_in(old) <= keys_in(new)
