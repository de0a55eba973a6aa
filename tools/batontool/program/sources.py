"""Presents C files to the compiler however their editor saved them.

GCC itself reads CRLF and a UTF-8 byte-order mark, and passes the bytes of a legacy code page
through. It cannot read UTF-16 or UTF-32. If a file or a local header needs converting, all of them
are copied to a mirror of their folders, so that relative includes still meet.
"""

import codecs
import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import BatonError

INCLUDE = re.compile(rb'#[ \t]*include[ \t]*(?:"([^"\r\n\0]+)"|<([^>\r\n\0]+)>)')
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first: it begins with UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DOS_END_OF_FILE = b"\x1a"
WITHHELD = "Withheld: this would give away lab"  # stands for a body, in a student edition


@dataclass(frozen=True)
class Prepared:
    """What to put on the compiler's command line."""

    files: list[str]
    flags: list[str]
    mirror: str = ""  # to remove from the compiler's messages


def prepare(files: Sequence[Path], include_folders: Sequence[Path], scratch: Path) -> Prepared:
    folders = [_absolute(folder) for folder in include_folders]
    contents = read_with_headers(files, folders)
    if all(text == path.read_bytes() for path, text in contents.items()):
        names = [_as_argument(file) for file in files]
        return Prepared(names, [f"-I{folder}" for folder in folders] + _short_file_macro(names))

    mirror = str(scratch / "mirror")
    for path, text in contents.items():
        copy = Path(f"{mirror}{path}")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(text)
    names = [f"{mirror}{_absolute(file)}" for file in files]
    flags = [f"-I{prefix}{folder}" for prefix in (mirror, "") for folder in folders]
    flags += [f"-iquote{_absolute(file).parent}" for file in files]  # for `#include MACRO`
    flags += [f"-fdebug-prefix-map={mirror}=", *_short_file_macro(names)]
    return Prepared(names, flags, mirror)


def read_with_headers(files: Sequence[Path], include_folders: Sequence[Path]) -> dict[Path, bytes]:
    """The files and the local headers that they reach, by absolute path, as GCC can read them."""
    contents: dict[Path, bytes] = {}
    pending = [_absolute(file) for file in files]
    while pending:
        path = pending.pop()
        if path in contents:
            continue
        contents[path] = read(path)
        for quoted, angled in INCLUDE.findall(contents[path]):
            search = [path.parent, *include_folders] if quoted else include_folders
            places = (_absolute(folder / os.fsdecode(quoted or angled)) for folder in search)
            if header := next((place for place in places if os.path.isfile(place)), None):
                pending.append(header)
    return contents


def read(path: Path) -> bytes:
    """One file's text in a form that GCC can read."""
    return readable(path.read_bytes(), path)


def readable(data: bytes, path: os.PathLike[str]) -> bytes:
    """The same, given its bytes."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    with contextlib.suppress(UnicodeError):
        data = data.decode(encoding).encode() if encoding else data
        if b"\0" not in data[:4]:  # as in UTF-16 without a byte-order mark
            return data.rstrip(DOS_END_OF_FILE)
    raise BatonError(f"{path} is not text that Baton can read; save it as UTF-8")


def plain(text: bytes) -> bytes:
    """Without a byte-order mark, and with one kind of line end: the same text to a compiler."""
    return text.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def _as_argument(file: Path) -> str:
    return f"./{file}" if str(file).startswith(("-", "@")) else str(file)


def _short_file_macro(names: list[str]) -> list[str]:
    """Keeps folders out of __FILE__, so that where a file lies does not change the program."""
    folders = sorted({os.path.dirname(name) for name in names} - {""}, key=len)
    return [f"-fmacro-prefix-map={folder}/=" for folder in folders]
