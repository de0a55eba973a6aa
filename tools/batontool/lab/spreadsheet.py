"""Carries what an instructor typed into grades.csv over to the next table.

Three tables are compared: the one that Baton last made, the file as it is now, and the new one.
A cell in which the first two differ was typed.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import BatonError

NAME, SCORE = "submission", "score"  # the headings that rows are matched and compared by
SEPARATOR = re.compile(rf'(?:^|[,;\t])"?{NAME}"?([,;\t])')  # many languages save with ";"

Key = tuple[str, int]  # a heading or a name, and how often it stood before
Row = dict[Key, str]


@dataclass
class Table:
    columns: list[Key]
    rows: dict[Key, Row]
    separator: str = ","

    def as_file(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator)
        writer.writerow(heading for heading, _ in self.columns)
        writer.writerows([row.get(key, "") for key in self.columns] for row in self.rows.values())
        return text.getvalue().encode("utf-8-sig")  # the mark tells a spreadsheet that it is UTF-8


def table_of(lines: Sequence[Sequence[str]], separator: str = ",") -> Table:
    """The first line has the headings. A cell to the right of them gets an empty one."""
    columns = _numbered([*lines[0], *[""] * (max(map(len, lines)) - len(lines[0]))])
    rows = [dict(zip(columns, line)) for line in lines[1:]]
    names = _numbered(row.get((NAME, 0), "") for row in rows)
    return Table(columns, dict(zip(names, rows)), separator)


def parse(data: bytes, path: Path) -> Table:
    advice = "Save it as CSV in UTF-8, with its headings in the first line, or move it away"
    try:
        text = data.decode("utf-8-sig")
        if found := SEPARATOR.search(text.partition("\n")[0]):
            lines = csv.reader(io.StringIO(text, newline=""), delimiter=found[1], strict=True)
            return table_of(list(lines), found[1])
        problem = f"it has no column '{NAME}'"
    except (UnicodeError, csv.Error) as error:
        problem = str(error) if isinstance(error, csv.Error) else "it is not in UTF-8"
    raise BatonError(f"{path} cannot be updated, because {problem}. {advice}")


def merge(last: Table, edited: Table, new: Table) -> tuple[Table, list[str]]:
    """Also returns a line for each typed cell that had to move to another column."""
    typed = {name: _typed(last.rows.get(name, {}), row) for name, row in edited.rows.items()}
    used = {key for cells in typed.values() for key in cells}
    own_columns = [key for key in edited.columns if key not in last.columns and key[0]]
    if not used and not own_columns:
        return Table(new.columns, new.rows, edited.separator), []
    # Rows and columns keep their places, because a typed formula names cells by place.
    columns = [
        key for key in edited.columns if key in {*new.columns, *used} or key not in last.columns
    ]
    rows = {n: row for n, row in edited.rows.items() if typed[n] or n in new.rows or not n[0]}
    moved = []
    for name, fresh in new.rows.items():
        rows[name], before = dict(fresh), last.rows.get(name, {})
        for key, cell in typed.get(name, {}).items():
            is_regraded = any(before.get(k) != fresh.get(k) for k in (key, (SCORE, 0)))
            if key in fresh and cell != fresh[key] and is_regraded:
                key = _free_column(f"typed {key[0]}", typed[name])
                moved.append(f"{name[0]} has a new result, so '{cell}' is now in '{key[0]}'")
            rows[name][key] = cell
    columns += [*new.columns, *(key for row in rows.values() for key in row if row[key])]
    return Table(list(dict.fromkeys(columns)), rows, edited.separator), moved


def _typed(before: Row, now: Row) -> Row:
    return {key: cell for key, cell in now.items() if cell != before.get(key, "")}


def _free_column(heading: str, row: Row) -> Key:
    return next((heading, n) for n in range(len(row) + 1) if (heading, n) not in row)


def _numbered(words: Iterable[str]) -> list[Key]:
    seen: Counter[str] = Counter()
    keys = []
    for word in words:
        keys.append((word, seen[word]))
        seen[word] += 1
    return keys
