"""A class as learning platforms export it: one row for each student, and every guess is told."""

import io
import random
import re
import tarfile
import unicodedata
import zipfile

import pytest
from batontool.common.errors import BatonError
from batontool.lab import batch, grade, listing, manifest, roster, work
from lab_support import prepend, start

LAB = manifest.find("5")
SOLVED, STARTER = (dict(work.given(LAB, "x86_64", solved).files) for solved in (True, False))
RECORD = {"baton-lab.json": b'{"format": 1, "lab": "05-patterns", "arch": "x86_64"}'}
OTHER_ROOM = {"room.c": SOLVED["room.c"] + b"int more;"}


def under(prefix, files, suffix=""):
    return {prefix + name.replace(".c", f"{suffix}.c"): data for name, data in files.items()}


def uploaded(student, number, files):
    return {f"{student}_{n}_{name}": files[name] for n, name in enumerate(files, number)}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def tarred(files):
    """Text in place of bytes makes a link."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(f"./{name}")
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def write(place, files):
    for name, data in files.items():
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (place / name).write_bytes(data)
    return place


CLASSES = {
    "Moodle": (
        {
            "Zoë Doe_12_assignsubmission_file_/lab5.zip": zipped(under("lab5/", SOLVED)),
            "Zoë Doe_12_assignsubmission_onlinetext_/onlinetext.html": b"<p>Hello",
            **under("Al Roe_13_assignsubmission_file_", SOLVED),
        },
        ["Al Roe_13_assignsubmission_file_", "Zoë Doe_12_assignsubmission_file_"],
    ),
    "Canvas": (
        {
            "doejane_123_456_barrier-1.c": SOLVED["barrier.c"],
            "doejane_123_457_buffer.c": SOLVED["buffer.c"],
            "doejane_123_458_room-2.c": SOLVED["room.c"],
            "roejohn_LATE_124_459_lab5-1.zip": zipped(SOLVED),
            "doejane_125_460_5_1_lab.tar.gz": tarred(under("lab5/", SOLVED)),
            "LATE_anon_x7Yq2_461_all.zip": zipped(SOLVED),
        },
        ["anon_x7Yq2", "doejane_123", "doejane_125", "roejohn_124"],
    ),
    "Blackboard": (
        {
            **under("Lab_5_j_doe_attempt_2026-03-01-09-00-00_", OTHER_ROOM),
            **under("Lab_5_j_doe_attempt_2026-03-02-08-00-00_", SOLVED),
            "Lab_5_j_doe_attempt_2026-03-02-08-00-00.txt": b"Name: Jane Doe",
            "Lab_5_roe_attempt_2026-03-01-10-00-00_work.zip": zipped(SOLVED),
        },
        ["j_doe", "roe"],
    ),
    "a folder of clones": (
        {
            **under("lab5-submissions/lab5-ann/", STARTER | RECORD),
            **under("lab5-submissions/lab5-ann/lab5/", SOLVED),
            **under("lab5-submissions/lab5-bob/", SOLVED),
        },
        ["lab5-ann", "lab5-bob"],
    ),
    "Canvas, with numbers at the ends of names and at the starts of files": (
        {
            **uploaded("team_1_12", 500, SOLVED),
            **uploaded("team_1_13", 510, SOLVED),
            **uploaded("team_2_14", 520, {"lab.zip": zipped(SOLVED)}),
            **uploaded("doe_11", 530, {f"{n}_{f}": SOLVED[f] for n, f in enumerate(SOLVED, 1)}),
            **uploaded("roe_15", 540, under("20261234_", SOLVED)),
            **uploaded("cafe\u0301_16", 550, SOLVED),
            **uploaded("_17", 560, SOLVED),
        },
        ["_17", "cafe\u0301_16", "doe_11", "roe_15", "team_1_12", "team_1_13", "team_2_14"],
    ),
    "Blackboard, with users whose names begin alike": (
        {
            **under("Lab_5_j_roe_attempt_2026-03-02-08-00-00_", SOLVED),
            "Lab_5_j_roe_attempt_2026-03-02-08-00-00.txt": b"Name: Jo Roe (j_roe)\r\nLab_5",
        },
        ["j_roe"],
    ),
    "names with a date": (
        {"ann_2026_10_1.zip": zipped(SOLVED), "bob_2026_10_1.zip": zipped(SOLVED)},
        ["ann_2026_10_1.zip", "bob_2026_10_1.zip"],
    ),
    "names with a student's number": (
        {"lab_5_1234_ann.zip": zipped(SOLVED), "lab_5_5678_bob.zip": zipped(SOLVED)},
        ["lab_5_1234_ann.zip", "lab_5_5678_bob.zip"],
    ),
    "names that only look like Canvas's": (
        {"cs_101_5_ann.zip": zipped(SOLVED), "cs_101_5_bob.tgz": tarred(SOLVED)},
        ["cs_101_5_ann.zip", "cs_101_5_bob.tgz"],
    ),
}


@pytest.mark.parametrize("pack", [None, zipped, tarred])
@pytest.mark.parametrize("platform", CLASSES)
def test_each_student_has_one_row_with_all_their_work(tmp_path, platform, pack):
    files, names = CLASSES[platform]
    write(tmp_path, {"class": pack(files)} if pack else under("class/", files))
    students = roster.read(tmp_path / "class", tmp_path / "out")
    assert list(students) == names
    for name, submission in students.items():
        assert work.search(submission.files(), tmp_path, LAB, None).files == SOLVED, name
        assert bool(submission.notes) == (name in ("roejohn_124", "anon_x7Yq2", "j_doe"))


def test_clones_may_lie_in_a_folder_of_any_name(tmp_path):
    for name in ("ann", "bob"):
        write(tmp_path / "class/all" / name, SOLVED | {".git/HEAD": b""})
    assert list(roster.read(tmp_path / "class", tmp_path / "out")) == ["ann", "bob"]


def test_a_zip_file_that_does_not_flag_its_names_as_utf8(tmp_path):
    packed = zipped(uploaded("zoXX_11", 500, SOLVED)).replace(b"zoXX", "zoë".encode())
    assert list(roster.read(write(tmp_path, {"a": packed}) / "a", tmp_path)) == ["zoë_11"]


def names_in_any_script(choose):
    scripts = [range(0x20, 0x7F), range(0xC0, 0x370), range(0x370, 0x1100), range(0x3040, 0xD7A4)]
    scripts += [range(0x1F600, 0x1F650), range(0x20000, 0x20100)]
    words = ["Team", "Late", "anon", "1", "2", "2026", "_", "_", " ", ".", "\u200d"]
    while True:
        letters = "".join(map(chr, choose.choices(choose.choice(scripts), k=choose.randint(1, 4))))
        yield "".join(choose.choices([*words, *[letters] * 4], k=choose.randint(1, 4)))


def as_canvas_would(name, user, choose):
    name = re.sub(r"_([0-9]+)_", r"\1", name).lower()
    name = "".join(c for c in name if re.match("L|M|Nd|Pc", unicodedata.category(c)))
    before = choose.choice(["", "", "lab5_", "5_", "20261234_", "5_1_"])
    files = [before + file for file in choose.choice([list(SOLVED), ["lab.zip"]])]
    student = name + choose.choice(["_", "_", "_LATE_"]) + str(user)
    return f"{name}_{user}", uploaded(student, 900_000 + 10 * user, dict.fromkeys(files))


def as_moodle_would(name, user, choose):
    name = re.sub(r"""[&<>"`|':\\/]""", "", name.replace("_", " "))
    start = f"{name}{f'_{user}' if user % 20 else ''}_assignsubmission_file"
    between = choose.choice(["/", "_/", "_"])
    row = start + ("_" if between == "_" else between[:-1])
    return row, [start + between + file for file in (*SOLVED, "Al_3_assignsubmission_file_a.txt")]


@pytest.mark.parametrize("platform", [as_canvas_would, as_moodle_would])
@pytest.mark.parametrize("seed", range(20))
def test_generated_names_are_sorted_rightly_or_doubted(tmp_path, platform, seed):
    choose = random.Random(seed)
    names = names_in_any_script(choose)
    expected = dict(platform(next(names), user, choose) for user in range(4000, 4020))
    files = {name: row.encode() for row, own in expected.items() for name in own}
    students = roster.read(write(tmp_path, {"a": zipped(files)}) / "a", tmp_path)
    tops = {name.partition("/")[0] for name in files}
    sure = {name: one for name, one in students.items() if not one.doubt}
    assert len(sure) >= 18 and sum(len(one.parts) for one in students.values()) == len(tops)
    for name, one in sure.items():
        owners = [opener().read().decode() for opener in one.files().values()]
        assert owners == [name] * len(expected[name])


@pytest.mark.parametrize(
    "files, reasons",
    [
        (under("ann_", SOLVED), ["nothing says which other files"] * 3),
        (
            {"ann/room.c": SOLVED["room.c"], "ann buffer.c": SOLVED["buffer.c"]},
            ["lacks barrier.c, buffer.c, and ann buffer.c may be", "nothing says"],
        ),
        (
            {"doe_11_500_room.c": SOLVED["room.c"], "doe_11_501_a/buffer.c": SOLVED["buffer.c"]},
            ["may be from the same student"] * 2,
        ),
        (
            {"team_1_12_500_a.zip": zipped(SOLVED), "team_1_13_501_b.zip": zipped(STARTER)}
            | {"doe_11_502_essay.pdf": b""},
            ["none of the files", *["does not show which student"] * 2],
        ),
    ],
)
def test_a_doubtful_row_is_not_graded(tmp_path, files, reasons):
    run = batch.Batch(LAB, None, tmp_path / "out", lambda *_: None).run
    rows = run(write(tmp_path / "class", files), 1).values()
    for results, reason in zip(rows, reasons, strict=True):
        assert results["extra_data"]["status"] == "not graded" and reason in results["output"]


EDITION = {"tools/baton": b"", "user/problems/buffer.c": b"int main;"}
EDITION |= under("labs/05-patterns/work/", OTHER_ROOM)


@pytest.mark.parametrize(
    "files, note",
    [
        (SOLVED | {"reference/room.c": b"int other;"}, ""),
        (EDITION | under("mine/", SOLVED), ""),
        (under("", SOLVED, " (1)"), "for room.c, took room (1).c"),
        (STARTER | under("", SOLVED, " - Copy"), "took room - Copy.c"),
        (under("my_", SOLVED, "_final"), "for buffer.c, took my_buffer_final.c"),
        (STARTER | under("a/" * 9, SOLVED), "because the other copy is the unchanged starter"),
        (SOLVED | {"room.c": STARTER["room.c"], "room.cpp": SOLVED["room.c"]}, "took room.cpp"),
        (STARTER | under("lab5/", SOLVED), "took lab5/room.c, because the other copy is the"),
        (SOLVED | under("old/", OTHER_ROOM), "took room.c, and not old/room.c"),
        (SOLVED | RECORD | under("", OTHER_ROOM, "-1"), "took room.c, and not room-1.c"),
    ],
)
def test_a_guess_is_told(tmp_path, files, note):
    found = work.read(write(tmp_path, files), LAB)
    assert found.files == SOLVED
    assert note in " ".join(found.notes) and bool(found.notes) == bool(note), found.notes


@pytest.mark.parametrize(
    "files, reason",
    [
        (SOLVED | under("", OTHER_ROOM, " (1)"), r"holds both room.c and room \(1\).c"),
        (SOLVED | RECORD | under("lab5/", OTHER_ROOM), "holds both"),
        (
            {"buffer.c": SOLVED["buffer.c"], "mine.c": SOLVED["room.c"].replace(b"_init(", b"_(")},
            "room.c is missing, and mine.c has only some of its functions",
        ),
        ({"buffer.c": SOLVED["buffer.c"], "Room.docx": b"PK"}, "but there is Room.docx"),
        (SOLVED | {"room.c": bytes(900)}, "room.c is not text"),
        (STARTER | {"work.rar": b"Rar!"}, "work.rar is not a whole zip or tar file"),
        ({"a.zip": zipped(SOLVED)[:-30]}, "not a whole zip"),
        ({"a.tgz": tarred(SOLVED)[:-30]}, "not a whole zip"),
        ({"a.tgz": tarred({"room.c": "/etc/passwd"})}, "is a link"),
        ({"a.zip": zipped({"room.c": b" " * (2 << 20)})}, "larger than 1 MB"),
        ({"a.tgz": tarred({"big": bytes(5 << 20)})}, "unpacks to more than 4 MB"),
        ({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": b""})})})}, "more than 3"),
        ({"a.zip": zipped(under("../", SOLVED))}, "none of the files"),
    ],
)
def test_an_unsafe_guess_is_refused(tmp_path, monkeypatch, files, reason):
    monkeypatch.setattr(listing, "ARCHIVE_LIMIT", 4 << 20)
    with pytest.raises(BatonError, match=reason):
        work.read(write(tmp_path, files), LAB)


def test_one_file_never_earns_the_marks_of_two(tmp_path):
    lab = manifest.find("11")  # mesa.c and hoare.c define the same functions
    solved, starter = (work.given(lab, "x86_64", solved).files for solved in (True, False))
    mesa = {"mesa.c": solved["mesa.c"]}
    for name, files in {"whole": starter | mesa, "alone": mesa}.items():
        assert work.read(write(tmp_path / name, files), lab).files == starter | mesa
    with pytest.raises(BatonError, match="mine.c fits two"):
        work.read(write(tmp_path / "renamed", {"mine.c": solved["mesa.c"]}), lab)


def test_the_records_architecture_is_graded_too_if_a_guess_overrules_it(tmp_path):
    mine = start(tmp_path, "9", arch="riscv64")
    prepend(mine / "x86_64/stack.c", "int from_an_older_starter;")
    found = work.read(mine, manifest.find("9"))
    assert (found.arch, found.alternative.arch) == ("x86_64", "riscv64")


def test_loose_files_are_graded_on_the_architecture_that_they_are_for(tmp_path, arch):
    solved = start(tmp_path / "solved", "9", solved=True)
    files = {
        path.name: path.read_bytes() for path in (solved / arch / "stack.c", solved / "rseq.c")
    }
    found = work.read(write(tmp_path / "loose", files), manifest.find("9"))
    for first in (found, work.Work(**vars(found.alternative) | {"alternative": found})):
        report = grade.grade_best(first, lambda version: grade.grade(version, ["stack"]))
        assert (report.work.arch, report.score) == (arch, 10)
        assert "nothing names the architecture" in report.notes[0]
