"""What an instructor types into grades.csv survives every later batch."""

import csv
import dataclasses

import pytest
from batontool.common.errors import BatonError
from batontool.lab import grade, manifest, work
from batontool.lab.gradebook import Gradebook

LAB = manifest.find("5")
FIRST = LAB.tests[0]


def batch(out, passed, lab=LAB):
    """`passed` says for each student how many of the tests they pass."""
    book, present = Gradebook(lab, out), {}
    for name, count in passed.items():
        verdicts = ["passed"] * count + ["failed"] * len(lab.tests)
        outcomes = [grade.Outcome(*pair) for pair in zip(lab.tests, verdicts)]
        report = grade.Report(work.Work(lab, "riscv64", out, {}), outcomes, [])
        present[name] = book.keep(name, report.as_results())
    book.write_tables(present)


def lines_of(out, separator=","):
    with open(out / "grades.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


def save(out, lines, separator=","):
    with open(out / "grades.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows(lines)


def column(out, heading):
    headings, *rows = lines_of(out)
    return [row[headings.index(heading)] for row in rows]


@pytest.mark.parametrize("separator", ",;\t")
def test_typed_cells_columns_and_rows_keep_their_places(tmp_path, separator):
    passed = {"ann": 1, "zoë": 0}
    batch(tmp_path, passed)
    headings, ann, zoe = lines_of(tmp_path)
    ann[2], zoe[-1] = "99", 'said "sorry",\nlate'
    blank = [""] * len(headings)
    typed = [
        ["id", *headings, "essay", ""],
        ["007", *zoe, "=D2+17,5", "no heading"],
        ["008", *ann, "", ""],
        ["", *blank, "", ""],
        ["009", "on paper", "", "80", *blank[3:], "", ""],
    ]
    save(tmp_path, typed, separator)
    for _ in range(2):
        batch(tmp_path, passed | {"al": 0})
        *old, al = lines_of(tmp_path, separator)
        assert old == typed and al[:4] == ["", "al", "graded", "0"]
    assert not list(tmp_path.glob("*.kept-*"))


def test_a_typed_score_moves_aside_for_a_new_grade(tmp_path, capsys):
    batch(tmp_path, {"ann": 0})
    headings, ann = lines_of(tmp_path)
    save(tmp_path, [headings, [*ann[:2], "3", *ann[3:]]])
    for _ in range(2):
        batch(tmp_path, {"ann": 1})
        assert column(tmp_path, "score") == [str(FIRST.points)]
        assert column(tmp_path, "typed score") == ["3"]
    assert capsys.readouterr().err.count("'3' is now in 'typed score'") == 1


def test_a_changed_rubric_is_not_taken_for_typing(tmp_path):
    batch(tmp_path, {"ann": 1, "bob": 1})
    (tmp_path / "results/bob.json").unlink()
    other = dataclasses.replace(LAB, tests=[dataclasses.replace(FIRST, name="new", points=7)])
    batch(tmp_path, {"ann": 1}, other)
    headings, ann = lines_of(tmp_path)
    assert headings[5:] == ["new", "note"] and ann == [
        "ann",
        "graded",
        "7",
        "7",
        "riscv64",
        "7",
        "",
    ]


@pytest.mark.parametrize(
    "data, reason",
    [(b"submission,note\nZo\xeb,17\n", "not in UTF-8"), (b"name,mark\n", "no column 'submission'")],
)
def test_a_table_that_cannot_be_read_is_left_alone(tmp_path, data, reason):
    batch(tmp_path, {"ann": 1})
    (tmp_path / "grades.csv").write_bytes(data)
    with pytest.raises(BatonError, match=reason):
        Gradebook(LAB, tmp_path)
    assert (tmp_path / "grades.csv").read_bytes() == data
