"""A batch's folder of grades: each student's results, and the two tables of the whole class."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..common import outputs
from ..common.errors import BatonError
from ..common.text import printable
from . import grade, spreadsheet
from .manifest import Lab

Results = dict[str, Any]

LONGEST_NAME = 200  # bytes, to leave room for a suffix
ABSENT = "Not among the latest submissions; this row is from an earlier batch."
OTHER_RUBRIC = "The rubric has changed since, so grade the work again."


class Gradebook:
    def __init__(self, lab: Lab, folder: Path) -> None:
        self._lab, self._folder = lab, folder
        mark, text = folder / "lab.txt", f"{lab.name}\n".encode()
        if not mark.is_file() or mark.read_bytes() != text:
            if folder.exists() and any(folder.iterdir()):
                raise BatonError(
                    f"{folder} holds other things than grades of {lab.name}; name a new folder"
                )
            with outputs.new_folder(folder) as draft:
                (draft / mark.name).write_bytes(text)
        (folder / "results").mkdir(exist_ok=True)
        if old := self._csv():  # refuse it now, and not after an hour of grading
            spreadsheet.parse(old, folder / "grades.csv")
        # In a folder without checksums, the files that are unedited agree with each other.
        self._at_start = self._last_batch()[1]
        self._last_json = _json(_as_json(lab, dict(sorted(self._all_results()))))

    def results_of(self, name: str) -> Results:
        """Empty if there are none."""
        return read_results(self._file_for(name))

    def keep(self, name: str, results: Results) -> Results:
        """Returns them as they are stored."""
        results["extra_data"]["submission"] = name
        last_written = _json(self._at_start.get(printable(name)))
        outputs.write(self._file_for(name), grade.as_file(results), last_written)
        return self.results_of(name)

    def write_tables(self, present: dict[str, Results]) -> None:
        """Those who were in an earlier batch keep their rows."""
        everyone = {name: self._as_absent(results) for name, results in self._all_results()}
        everyone = dict(sorted((everyone | present).items()))
        self._write_csv(everyone)
        whole = _json({**_as_json(self._lab, everyone), "checksum": outputs.CHECKSUM})
        outputs.write(self._folder / "grades.json", outputs.with_checksum(whole), self._last_json)

    def _write_csv(self, everyone: dict[str, Results]) -> None:
        path, names = self._folder / "grades.csv", [test.name for test in self._lab.tests]
        table, moved = _as_table(names, self._lab.points, everyone), list[str]()
        if old := self._csv():
            max_score, rows = self._last_batch()
            names += [test["name"] for results in rows.values() for test in results["tests"]]
            last = _as_table(list(dict.fromkeys(names)), max_score, rows)
            table, moved = spreadsheet.merge(last, spreadsheet.parse(old, path), table)
        outputs.write(path, table.as_file(), old)
        for line in moved:
            print(printable(f"baton: in {path}, {line}"), file=sys.stderr)

    def _csv(self) -> bytes:
        path = self._folder / "grades.csv"
        return path.read_bytes() if path.exists() else b""

    def _file_for(self, name: str) -> Path:
        raw = os.fsencode(name)
        if len(raw) > LONGEST_NAME:
            name = f"{name[:40]}-{hashlib.sha256(raw).hexdigest()[:12]}"
        return self._folder / "results" / f"{name}.json"

    def _all_results(self) -> Iterator[tuple[str, Results]]:
        for path in (self._folder / "results").glob("*.json"):
            if results := read_results(path):
                name = str(results["extra_data"].get("submission", path.stem))
                if path == self._file_for(name) and not outputs.KEPT.fullmatch(path.stem):
                    yield name, results

    def _last_batch(self) -> tuple[object, dict[str, Results]]:
        """The full score and the results that the tables were last made from."""
        with contextlib.suppress(FileNotFoundError, ValueError, LookupError, TypeError):
            whole = json.loads((self._folder / "grades.json").read_bytes())
            rows = (row for row in whole["submissions"] if _is_whole(row["results"]))
            return whole["max_score"], {row["submission"]: row["results"] for row in rows}
        return self._lab.points, {}

    def _as_absent(self, results: Results) -> Results:
        about = dict(results["extra_data"])
        about["notes"] = [ABSENT, *filter(None, [_note(results)])]
        rubric = {test.name: test.points for test in self._lab.tests}
        graded_by = {test["name"]: test["max_score"] for test in results["tests"]}
        if about["status"] == "graded" and graded_by != rubric:
            about |= {"status": "incomplete", "notes": [*about["notes"], OTHER_RUBRIC]}
        return {**results, "extra_data": about}


def read_results(path: Path) -> Results:
    """Empty if the file is missing or damaged."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        if _is_whole(results := json.loads(path.read_bytes())):
            return dict(results)
    return {}


def _is_whole(results: Any) -> bool:
    """Whether a row can be made of it. It may have been edited by hand."""
    try:
        _points(results), _note(results), final_score(results)
        return all("max_score" in test for test in results["tests"])
    except (LookupError, TypeError, AttributeError):
        return False


def final_score(results: Results) -> int | None:
    """What could not be graded has no score, which is not a score of 0."""
    return results["score"] if results["extra_data"]["status"] == "graded" else None


def _points(results: Results) -> dict[str, int]:
    graded = (test for test in results["tests"] if test["extra_data"]["verdict"] != "ungraded")
    return {test["name"]: test["score"] for test in graded}


def _note(results: Results) -> str:
    note = " ".join(results["extra_data"].get("notes", ())) or results["output"].partition("\n")[0]
    return "" if note.startswith("Score:") else note


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=2).encode() + b"\n"


def _as_json(lab: Lab, everyone: dict[str, Results]) -> dict[str, Any]:
    rows = [
        {
            "submission": printable(name),
            "status": results["extra_data"]["status"],
            "score": final_score(results),
            "results": results,
        }
        for name, results in everyone.items()
    ]
    whole = {"format": grade.RESULTS_FORMAT, "lab": lab.name, "max_score": lab.points}
    return {**whole, "submissions": rows}


def _as_table(
    names: Sequence[str], max_score: object, everyone: dict[str, Results]
) -> spreadsheet.Table:
    """`names` are those of the tests."""
    lines = [["submission", "status", "score", "max_score", "arch", *names, "note"]]
    for name, results in everyone.items():
        about = results["extra_data"]
        cells = [
            _as_text(name),
            about["status"],
            final_score(results),
            max_score,
            about.get("arch"),
        ]
        cells += [*map(_points(results).get, names), _as_text(_note(results))]
        lines.append(["" if cell is None else str(cell) for cell in cells])
    return spreadsheet.table_of(lines)


def _as_text(cell: str) -> str:
    """A spreadsheet would take some beginnings for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
