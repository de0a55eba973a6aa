"""Reads the names in Canvas's download of an assignment. Its lib/content_zipper.rb makes them:

    NAME_[LATE_]USER_UPLOAD_FILE        a file; USER and UPLOAD are Canvas's numbers for them
    NAME_[LATE_]USER_text.html          typed text; a link ends in link.html

NAME is a student's or a group's, in lower case, with only its letters, marks, digits and
underscores. It may be empty. In anonymous grading there is no NAME, and USER is "anon_" and a
code.

NAME may end in a number, and FILE may begin with one. So team_1_12_500_room.c is room.c from user
12, or else 500_room.c from user 1. The other files must tell which.
"""

import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# Python's \w lacks the combining marks, so anything outside ASCII is let in.
NAME = re.compile(r"([\w\x80-\U0010ffff]*_)?")
REST = re.compile(
    r"(?P<late>LATE_)?(?P<user>[1-9][0-9]{0,19}|anon_(?!LATE_)[A-Za-z0-9]+)_"
    r"((?P<upload>[1-9][0-9]{0,19})_(?P<file>.+)|(text|link)\.html)",
    re.S,
)
INNER_NUMBER = re.compile(r"_[0-9]+_.")  # Canvas removes nearly all of these from a NAME
SMALL = 100  # people number their groups and their files below this


@dataclass(frozen=True)
class Reading:
    """One way to take a file's name apart."""

    whole: str
    name: str  # with the underscore that follows it
    is_late: bool
    user: str
    upload: int | None
    file: str

    @property
    def student(self) -> str:
        return self.name + self.user


Choice = list[Reading]  # one for each file of a family


def readings(whole: str) -> list[Reading]:
    """The shortest NAME comes first."""
    found: list[Reading] = []
    for start in [0, *(underscore.end() for underscore in re.finditer("_", whole))]:
        name, rest = whole[:start], REST.fullmatch(whole, start)
        if rest and NAME.fullmatch(name) and not f"_{name}".endswith("_LATE_"):
            upload = int(rest["upload"]) if rest["upload"] else None
            file = rest["file"] or whole
            found.append(Reading(whole, name, bool(rest["late"]), rest["user"], upload, file))
    return found


def family_of(whole: str) -> str | None:
    """What all the files of one student have in common, however they are read."""
    return next((reading.student for reading in readings(whole)), None)


def read(names: Iterable[str]) -> tuple[list[Reading], set[str]]:
    """Reads those names that Canvas could have made. Also returns the students who are a guess."""
    families: dict[str, list[list[Reading]]] = {}
    for whole in names:
        if options := readings(whole):
            families.setdefault(options[0].student, []).append(options)
    choices = [found for family in families.values() if (found := _choices(family))]
    sure = [one.upload for found in choices if not found[1:] for one in found[0] if one.upload]
    chosen, guessed = [], set()
    for found in choices:
        best = min(found, key=lambda choice: _unlikeliness(choice, sure))
        chosen += best
        if len({len({one.student for one in choice}) for choice in found}) > 1:
            guessed |= {one.student for one in best}
    # Names such as ann_2026_10_1.zip and bob_2026_10_1.zip are not Canvas's after all.
    names_of = Counter(user for user, _ in {(one.user, one.name) for one in chosen})
    files_of = Counter(one.student for one in chosen)
    return [one for one in chosen if names_of[one.user] == 1 or files_of[one.student] > 1], guessed


def _choices(family: Sequence[list[Reading]]) -> list[Choice]:
    """The ways to read files that begin alike, of which each gives NAME the same length."""
    depths = range(max(map(len, family)))
    every = [[options[min(depth, len(options) - 1)] for options in family] for depth in depths]
    possible = [choice for choice in every if _is_possible(choice)]
    if every[0] in possible and min(map(len, family)) == 1:
        return [every[0]]  # one file shows that there is such a student
    usual = [c for c in possible if not any(INNER_NUMBER.search(one.name) for one in c)]
    found = usual or possible
    if len(family) > 1 and found[1:] and all((one.upload or SMALL) < SMALL for one in found[1]):
        return found[:1]  # 1_room.c and 2_buffer.c, and not two groups of one name
    return found


def _is_possible(choice: Choice) -> bool:
    """A user's number stands for one user, and an upload's for one file."""
    names = {(one.user, one.name) for one in choice}
    files = {(one.upload, one.file) for one in choice if one.upload}
    return len(names) == len(dict(names)) and len(files) == len(dict(files))


def _unlikeliness(choice: Choice, sure_uploads: Sequence[int]) -> float:
    """Canvas counts uploads as they come, so those of one assignment have similar numbers."""
    first = choice[0]
    if not first.upload:  # few people upload a file that is called text.html
        return -1
    if sure_uploads:
        return abs(math.log(first.upload) - math.log(statistics.median_low(sure_uploads)))
    return (first.upload < SMALL) + (first.user.isdigit() and int(first.user) < SMALL)
