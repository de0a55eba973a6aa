"""Digests of a program's sources. A token holds part of one, so that it fits no other program."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..common.tree import ROOT
from ..program import sources
from ..program.compile import Sources

KERNEL_SOURCES = ("kernel/sync/*.[ch]", "kernel/ipc/*.[ch]")
OWN_FOLDERS = ("user", "labs", "kernel", "tests")


class Fingerprint(NamedTuple):
    digest: bytes
    has_batons_files: bool  # which another release may have changed


def of(code: Sources, kernel_folders: Sequence[Path]) -> Fingerprint:
    """`kernel_folders` is empty unless the kernel's files are part of the program."""
    folders = [*code.include_folders, *kernel_folders]
    found = sources.read_with_headers(code.files, folders)
    texts = list(found.values())
    for pattern in KERNEL_SOURCES if kernel_folders else ():
        texts += [path.read_bytes() for path in ROOT.glob(pattern)]
    digests = sorted(hashlib.sha256(sources.plain(text)).digest() for text in texts)
    digest = hashlib.sha256(b"\0".join([*digests, *map(os.fsencode, code.defines)])).digest()
    is_batons = (path.is_relative_to(ROOT / name) for path in found for name in OWN_FOLDERS)
    return Fingerprint(digest, bool(kernel_folders) or any(is_batons))
