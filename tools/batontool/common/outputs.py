"""Writes the files and folders that users keep: whole or not at all, and never over their work.

A file that a later command may replace holds a checksum of itself. That command can then tell
whether somebody has edited the file.
"""

import contextlib
import itertools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .errors import BatonError
from .text import printable

LABEL, BLANK = b"baton-sha256:", b"0" * 64
CHECKSUM = (LABEL + BLANK).decode()  # goes after all of the users' text, for with_checksum()
KEPT = re.compile(r".*\.kept-\d+")  # the stem of an edited file that write() has moved aside


def check_destination(path: Path, kind: re.Pattern[bytes], option: str) -> None:
    """Refuses a file that Baton did not write. `kind` matches the start of those that it does."""
    if path.is_dir():
        raise BatonError(f"{option} takes the name of a file, and {path} is a folder")
    if path.is_file() and not is_stream(path):
        with open(path, "rb") as file:
            start = file.read(1 << 20)
        if start and not kind.match(start):
            raise BatonError(
                f"{option} would overwrite {path}, which it did not write; give it another name"
            )


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device, or a name such as /dev/stdout or /dev/fd/3."""
    is_descriptor = re.fullmatch(r"/dev|/proc/\d+/fd", os.path.realpath(path.parent))
    return bool(is_descriptor) or (path.exists() and not path.is_file())


def write(path: Path, data: bytes, last_written: bytes = b"") -> None:
    """If the old file was edited, it is kept under another name.

    `last_written` is what Baton last wrote there, for a file that holds no checksum.
    """
    if is_stream(path):
        with open(path, "ab") as stream:
            stream.write(data)
        return
    real = Path(os.path.realpath(path))
    with _draft(real, data) as draft:
        old = real.read_bytes() if real.exists() else b""
        unedited = with_checksum(old) if LABEL in old else last_written
        if old not in (b"", data, unedited):
            kept = _move_aside(real)
            note = f"baton: {path} may have been edited, so the old file is kept as {kept.name}"
            print(printable(note), file=sys.stderr)
        draft.replace(real)


def replace(path: Path, data: bytes) -> None:
    """For a file that is Baton's alone, or that the user has asked to have replaced."""
    with _draft(path, data) as draft:
        draft.replace(path)


def with_checksum(data: bytes) -> bytes:
    import hashlib  # slow to import, and most runs write no file

    before, label, after = data.rpartition(LABEL)
    if not label:
        return data
    after = after[len(BLANK) :]
    return before + label + hashlib.sha256(before + after).hexdigest().encode() + after


@contextlib.contextmanager
def new_folder(place: Path) -> Iterator[Path]:
    """Yields a folder to fill. Its entries move to `place`, except for those that it has."""
    place = Path(os.path.realpath(place))
    with _temporary_folder(
        next(path for path in (place, *place.parents) if path.exists()), place
    ) as temporary:
        (draft := temporary / "draft").mkdir()
        yield draft
        if not place.exists():
            place.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(place)
            return
        # The folder itself stays, for it may be somebody's current directory.
        with contextlib.ExitStack() as undo:
            for name in set(os.listdir(draft)) - set(os.listdir(place)):
                (draft / name).rename(place / name)
                undo.callback((place / name).rename, draft / name)
            undo.pop_all()


@contextlib.contextmanager
def _draft(path: Path, data: bytes) -> Iterator[Path]:
    """A whole copy on the same disk, which one rename can put in place."""
    with _temporary_folder(path.parent, path) as temporary:
        with open(temporary / "draft", "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary / "draft")
        yield temporary / "draft"


@contextlib.contextmanager
def _temporary_folder(folder: Path, destination: Path) -> Iterator[Path]:
    """A hidden folder. An error in it names the destination, which is what the user knows."""
    try:
        with tempfile.TemporaryDirectory(prefix=".baton-", dir=folder) as name:
            yield Path(name)
    except OSError as error:
        if error.filename and ".baton-" not in f"{error.filename} {error.filename2}":
            raise
        raise OSError(error.errno, error.strerror, str(destination)) from None


def _move_aside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))
