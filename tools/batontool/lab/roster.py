"""Sorts a class's files by student, as Moodle, Canvas or Blackboard name them."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ..common.errors import BatonError
from . import RECORD, canvas, listing
from .listing import Listing

MOST_STUDENTS = 1000  # only for the limits on an archive of a whole class
# From mod/assign/classes/downloader.php. Only the default group has no number after its name.
MOODLE = re.compile(
    r"(?P<student>[^_]*|.*?_\d+)_assignsubmission_(?P<kind>[a-z][a-z0-9]*)_?(?P<file>.*)", re.S
)
BLACKBOARD = re.compile(
    r"(?P<student>.+)_attempt_(?P<time>\d{4}(-\d\d){5})(_(?P<file>.+)|\.txt)", re.S
)
CLONES = re.compile(r".*-(submissions|\d\d-\d\d-\d{4}(-\d\d){3})")  # a folder that holds a class
USER_NAME = re.compile(r".*\((.+)\)\s*")  # on the first line of Blackboard's receipt
SOURCE = re.compile(r"\.[ch](\.txt)?$", re.I)
ADVICE = "put each student's files in a folder of their own"


@dataclass
class Entry:
    """A file or a folder at the top of the class's own folder."""

    name: str
    is_folder: bool
    files: Callable[[], Listing]  # of a file: itself, under the name "."


@dataclass
class Submission:
    parts: dict[str, Entry] = field(default_factory=dict)  # by the path that the student gave
    notes: list[str] = field(default_factory=list)
    doubt: str = ""  # why these may be the files of more than one student, or of fewer
    may_be_part: str = ""  # why the student may have more files, under another name

    def add(self, name: str, entry: Entry) -> None:
        """Files of the same name are all kept."""
        self.parts[f"{len(self.parts)}/{name}" if name in self.parts else name] = entry

    def check_whole(self, missing: Sequence[str]) -> None:
        """Raises if the files that are missing may be elsewhere in the class."""
        if missing and self.may_be_part:
            raise BatonError(f"it lacks {', '.join(missing)}, and {self.may_be_part}; {ADVICE}")

    def files(self) -> Listing:
        if self.doubt:
            raise BatonError(f"{self.doubt}; {ADVICE}")
        parts = ((name, entry.files()) for name, entry in self.parts.items())
        return {name / path: opener for name, files in parts for path, opener in files.items()}


def read(place: Path, out: Path) -> dict[str, Submission]:
    """`out` is left out, should it lie among the submissions."""
    if not place.exists():
        raise BatonError(f"{place}: no such folder or archive")
    entries = _on_disk(place, out) if place.is_dir() else _split(listing.of(place, MOST_STUDENTS))
    while len(entries) == 1 and (inner := _class_in(entries[0], place, out)):
        place, entries = place / entries[0].name, inner
    if any(entry.name == RECORD for entry in entries):
        raise BatonError(f"{place} is one student's folder; use `baton lab grade` on it")
    if not entries:
        raise BatonError(f"{place} is empty; it should hold each student's files")
    students: dict[str, Submission] = {}
    for platform in (_from_moodle, _from_blackboard, _from_canvas):
        entries = platform(entries, students)
    others = {entry.name + "+" * (entry.name in students): entry for entry in entries}
    for name, entry in others.items():
        students[name] = Submission({"" if entry.is_folder else entry.name: entry})
    _mark_parts(others, students)
    return dict(sorted(students.items()))


def _mark_parts(others: dict[str, Entry], students: dict[str, Submission]) -> None:
    """`others` have names of no known form. Each is taken for a student, but may be only a part."""
    families = {name: canvas.family_of(f"{name}_1_file") for name in students}
    for own, entry in others.items():
        is_loose = not entry.is_folder and not listing.ARCHIVE.search(entry.name)
        if is_loose:
            students[own].may_be_part = "nothing says which other files are this student's"
        is_code = is_loose and SOURCE.search(entry.name)
        family = canvas.family_of(entry.name)
        for name in (name for name in students if name != own):
            if family and family == families[name]:
                students[own].may_be_part = f"{name} may be from the same student"
                students[name].may_be_part = f"{own} may be from the same student"
            elif is_code and own.startswith(re.split(r"\.(zip|tar|tgz)", name)[0]):
                students[name].may_be_part = f"{own} may be from the same student"


def _on_disk(folder: Path, out: Path) -> list[Entry]:
    def files(path: Path) -> Listing:
        if path.is_symlink():
            raise BatonError(f"{path} is a link; put the submission itself there")
        if path.is_dir():
            return listing.of(path)
        return {PurePosixPath(): listing.opener_of(path, folder)}

    return [
        Entry(path.name, path.is_dir(), functools.partial(files, path))
        for path in sorted(folder.iterdir())
        if not listing.is_ignored(path.name) and path.resolve() != out.resolve()
    ]


def _split(files: Listing) -> list[Entry]:
    tops: dict[str, Listing] = {}
    for path, opener in sorted(files.items()):
        tops.setdefault(path.parts[0], {})[path.relative_to(path.parts[0])] = opener
    return [Entry(name, PurePosixPath() not in own, own.copy) for name, own in tops.items()]


def _class_in(entry: Entry, place: Path, out: Path) -> list[Entry]:
    """What a lone folder holds, if that is a class and not one student's work."""
    if not entry.is_folder or MOODLE.fullmatch(entry.name) or (place / entry.name).is_symlink():
        return []
    inner = _on_disk(place / entry.name, out) if place.is_dir() else _split(entry.files())
    names = [one.name for one in inner]
    is_export = any(
        MOODLE.fullmatch(n) or BLACKBOARD.fullmatch(n) or canvas.readings(n) for n in names
    )
    has_sources = any(name.endswith((".c", ".h", RECORD, "Makefile")) for name in names)
    is_packed_class = not place.is_dir() and not has_sources
    clones = sum(os.path.exists(place / entry.name / name / ".git") for name in names)
    return (
        inner if is_export or is_packed_class or clones > 1 or CLONES.fullmatch(entry.name) else []
    )


# Each of these three takes the entries that it recognizes, and returns the rest.


def _from_moodle(entries: list[Entry], students: dict[str, Submission]) -> list[Entry]:
    found = [(match, entry) for entry in entries if (match := MOODLE.fullmatch(entry.name))]
    folders = {m["student"]: e.name for m, e in found if e.is_folder and m["kind"] == "file"}
    for match, entry in found:
        name = folders.get(match["student"], f"{match['student']}_assignsubmission_file_")
        part = match["file"] or ("" if match["kind"] == "file" else match["kind"])
        part = entry.name if part.startswith(".") else part
        submission = students.setdefault(name, Submission())
        submission.add(part, entry)
        if "_" not in match["student"]:
            submission.notes = ["This is Moodle's default group: all who are in no single group."]
    return [entry for entry in entries if not MOODLE.fullmatch(entry.name)]


def _from_blackboard(entries: list[Entry], students: dict[str, Submission]) -> list[Entry]:
    """A name starts with the assignment's title, which may have underscores, as a user's may."""
    found = [(match, entry) for entry in entries if (match := BLACKBOARD.fullmatch(entry.name))]
    title = "".join(os.path.commonprefix([m["student"] for m, _ in found]).rpartition("_")[:2])
    times: dict[str, set[str]] = {}
    for match, entry in found:
        times.setdefault(match["student"], set()).add(match["time"])
        if not match["file"]:
            title = _title_by_receipt(match["student"], entry) or title
    for match, entry in found:
        own = times[match["student"]]
        submission = students.setdefault(match["student"].removeprefix(title), Submission())
        if match["time"] == max(own) and match["file"]:
            submission.add(match["file"], entry)
        if len(own) > 1:
            submission.notes = [f"Of {len(own)} attempts, the last was graded: {max(own)}."]
    return [entry for entry in entries if not BLACKBOARD.fullmatch(entry.name)]


def _title_by_receipt(student: str, receipt: Entry) -> str | None:
    """In a small class, the users' names may begin alike too. A receipt shows where one starts."""
    with contextlib.suppress(BatonError):
        for path, opener in receipt.files().items():
            line = listing.read(path, opener, listing.MEGABYTE).partition(b"\n")[0]
            if (user := USER_NAME.fullmatch(os.fsdecode(line))) and student.endswith(f"_{user[1]}"):
                return student.removesuffix(user[1])
    return None


def _from_canvas(entries: list[Entry], students: dict[str, Submission]) -> list[Entry]:
    files = {entry.name: entry for entry in entries if not entry.is_folder}
    readings, guessed = canvas.read(files)
    are_archives = all(listing.ARCHIVE.search(reading.file) for reading in readings)
    if are_archives and readings[1:] and len({reading.student for reading in readings}) == 1:
        return entries  # a whole class under one name, as in lab_5_NUMBER_NAME.zip
    for reading in readings:
        submission = students.setdefault(reading.student, Submission())
        submission.add(reading.file, files[reading.whole])
        submission.notes = ["Canvas marks it as late."] if reading.is_late else []
        if reading.student in guessed:
            submission.doubt = f"the name {reading.whole} does not show which student it is from"
    taken = {reading.whole for reading in readings}
    return [entry for entry in entries if entry.name not in taken]
