"""The shipped programs and their variants, read from the tables in user/problems/."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..common.tree import ROOT

PROBLEMS = ROOT / "user" / "problems"

_TABLE = re.compile(r"struct baton_variant variants\[\] = \{(.*?)\n\};", re.DOTALL)
_ROW = re.compile(
    r"""\{"(?P<name>[a-z0-9-]+)", \s* BATON_(?P<expect>OK|VIOLATION|DEADLOCK|LIVELOCK),
        \s* \w+, \s* \w+, (?P<summary>(?:\s*"[^"]*")+) \}""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Variant:
    """One way to run a program. `expect` is ok, violation, deadlock or livelock."""

    program: str
    variant: str
    expect: str
    summary: str


def source(program: str) -> Path:
    """The file that holds a shipped program."""
    return PROBLEMS / f"{program}.c"


def load() -> list[Variant]:
    """Every variant, by program name; a program's default comes first."""
    programs = sorted(path.stem for path in PROBLEMS.glob("*.c"))
    return [variant for program in programs for variant in _variants_of(program)]


def _variants_of(program: str) -> list[Variant]:
    table = _TABLE.search(source(program).read_text(encoding="utf-8", errors="replace"))
    rows = list(_ROW.finditer(table[1])) if table else []
    if not table or len(rows) != table[1].count('{"'):
        raise ValueError(
            f"cannot read the table of variants in {source(program)}; "
            "give it the form that <baton/problem.h> shows, or move the file elsewhere"
        )
    return [Variant(program, row["name"], row["expect"].lower(), _text(row)) for row in rows]


def _text(row: re.Match[str]) -> str:
    """A row's summary, with adjacent string literals joined as C joins them."""
    return "".join(re.findall(r'"([^"]*)"', row["summary"]))
