"""Lists the files of a folder or an archive. Nothing is unpacked where it could be run."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..common.errors import BatonError

MEGABYTE = 1 << 20
ARCHIVE_LIMIT = 128 * MEGABYTE  # one student's, packed or not
CLASS_LIMIT = 2048 * MEGABYTE
ENTRY_LIMIT = 20_000  # for each student
NESTING_LIMIT = 3  # archives in archives
UTF8_FLAG = 1 << 11  # of a zip file's member
ARCHIVE = re.compile(r"\.(zip|tar|tgz|gz|bz2|xz|rar|7z)$", re.I)
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, OSError, EOFError)
DAMAGE_OR_PASSWORD = (*DAMAGE, RuntimeError, ValueError)

Opener = Callable[[], IO[bytes]]
Listing = dict[PurePosixPath, Opener]


def is_ignored(name: str) -> bool:
    is_from_moodle = re.match(r"[^_]*(_\d+)?_assignsubmission_", name)  # the group ".NET fans"
    return (name.startswith(".") and not is_from_moodle) or name in (
        "__MACOSX",
        "Thumbs.db",
        "desktop.ini",
    )


def of(place: Path, students: int = 1) -> Listing:
    if place.is_dir():
        return dict(_walk(place))
    if not place.is_file():
        raise BatonError(f"{place}: no such folder; `baton lab start LAB DIR` makes one")
    return members(place, open(place, "rb"), students)


def read(name: os.PathLike[str], opener: Opener, limit: int) -> bytes:
    try:
        with opener() as file:
            data = file.read(limit + 1)
    except DAMAGE_OR_PASSWORD as error:
        raise BatonError(f"{name} cannot be read: {error}") from None
    if len(data) > limit:
        raise BatonError(f"{name} is larger than {limit // MEGABYTE} MB")
    return data


def with_archives_opened(
    listing: Listing, kind: re.Pattern[str] = ARCHIVE
) -> tuple[Listing, list[str]]:
    """Each archive becomes a folder of the same name. The list says why some could not."""
    whole, problems, room = dict(listing), [], ARCHIVE_LIMIT
    pending = [(path, 1) for path in listing if kind.search(path.name)]
    for path, depth in pending:
        try:
            if depth > NESTING_LIMIT:
                raise BatonError(f"{path} lies inside more than {NESTING_LIMIT} archives")
            if len(whole) > ENTRY_LIMIT or room <= 0:
                raise BatonError(f"{path} was not opened, because the others hold too much")
            packed = read(path, whole[path], ARCHIVE_LIMIT)
            room -= max(len(packed), ARCHIVE_LIMIT // 32)  # so there are 32 archives at most
            inner = members(path, io.BytesIO(packed))
        except BatonError as error:
            problems.append(str(error))
            continue
        whole |= {path / name: opener for name, opener in inner.items()}
        pending += [(path / name, depth + 1) for name in inner if kind.search(name.name)]
    return whole, problems


def members(name: os.PathLike[str], file: IO[bytes], students: int = 1) -> Listing:
    found: Listing = {}
    try:
        is_zip = zipfile.is_zipfile(file)
        file.seek(0)
        limit = min(students * ARCHIVE_LIMIT, CLASS_LIMIT)
        entries = _zipped(file) if is_zip else _tarred(name, file, limit)
        for count, (member, opener) in enumerate(entries):
            if count == students * ENTRY_LIMIT:
                raise BatonError(f"{name} holds more than {count:,} files")
            path = PurePosixPath(member.replace("\\", "/").lstrip("/"))
            if path.parts and not any(map(is_ignored, path.parts)):
                found[path] = opener or functools.partial(_refuse, path)
    except DAMAGE_OR_PASSWORD as error:
        raise BatonError(
            f"{name} is not a whole zip or tar file ({error})".split("\n")[0]
        ) from None
    return found


def _refuse(path: os.PathLike[str]) -> IO[bytes]:
    """A link could lead to the solution, or to another student's work."""
    raise BatonError(f"{path} is a link or a device; put the file itself there")


def _zipped(file: IO[bytes]) -> Iterator[tuple[str, Opener | None]]:
    archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        is_link = stat.S_ISLNK(member.external_attr >> 16)
        if not member.filename.endswith(("/", "\\")):
            yield _name_of(member), None if is_link else functools.partial(archive.open, member)


def _name_of(member: zipfile.ZipInfo) -> str:
    """Many programs write a name in UTF-8, and do not set the flag that says so."""
    with contextlib.suppress(UnicodeError):
        if not member.flag_bits & UTF8_FLAG:
            return member.filename.encode("cp437").decode()
    return member.filename


def _tarred(
    name: os.PathLike[str], file: IO[bytes], limit: int
) -> Iterator[tuple[str, Opener | None]]:
    decompress = COMPRESSIONS.get(file.read(2))
    file.seek(0)
    if decompress:
        source, file = decompress(file), tempfile.TemporaryFile()
        while piece := source.read(MEGABYTE):
            if file.write(piece) and file.tell() > limit:
                raise BatonError(f"{name} unpacks to more than {limit // MEGABYTE} MB")
        file.seek(0)
    archive = tarfile.open(fileobj=file, mode="r:")

    def opener(member: tarfile.TarInfo) -> IO[bytes]:
        return archive.extractfile(member) or io.BytesIO()

    for member in archive:
        if not member.isdir():
            yield member.name, functools.partial(opener, member) if member.isfile() else None


def opener_of(path: Path, within: Path) -> Opener:
    def opener() -> IO[bytes]:
        is_inside = path.is_file() and path.resolve().is_relative_to(within.resolve())
        return open(path, "rb") if is_inside else _refuse(path)

    return opener


def _walk(place: Path) -> Iterator[tuple[PurePosixPath, Opener]]:
    """Breadth first, so that the limit on entries leaves out only what lies deepest."""
    pending = [PurePosixPath()]
    for relative in pending:
        if len(pending) > ENTRY_LIMIT:
            return
        for entry in sorted(os.scandir(place / relative), key=lambda entry: entry.name):
            if is_ignored(entry.name):
                continue
            if entry.is_dir(follow_symlinks=False):
                pending.append(relative / entry.name)
            else:
                yield relative / entry.name, opener_of(Path(entry.path), place)
