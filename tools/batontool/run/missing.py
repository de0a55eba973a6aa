"""Says why a program did not find a file or another program, if the reason is a missing flag."""

import os
import shlex
from pathlib import Path

from ..common.text import printable
from ..machine.files import Files, guest_path
from ..program import catalogue

# The C library looks for many files here, and manages without them.
SYSTEM_FOLDERS = ("bin", "dev", "etc", "lib", "lib64", "proc", "run", "sbin", "sys", "usr", "var")


def is_special(path: str) -> bool:
    """Whether the host has something there that --file cannot bring."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


class Notes:
    """Each note is given once."""

    def __init__(self, files: Files, source_folder: Path | None) -> None:
        self._files = files
        self._folder = source_folder
        self._said = {guest_path(name) for name in files.given}

    def about(self, wanted: str, who: str, path: str) -> str:
        """`wanted` is "program", "file", or "folder" if the file was to be created."""
        if wanted == "folder":
            path = os.path.dirname(path)
        key = os.path.basename(path) if wanted == "program" else guest_path(path)
        if key in self._said:
            return ""
        self._said.add(key)
        note = self._about_program(key) if wanted == "program" else self._about_file(path)
        return printable(f"baton: {who} {note}") + "\n" if note else ""

    def _about_program(self, name: str) -> str:
        if name in (*self._files.programs, "sh") or catalogue.source(name).exists():
            return ""  # a search of the PATH will find it, or the path is simply wrong
        sources = (f"{name}{suffix}" for suffix in (".c", ".cpp", ".cc", ".cxx"))
        source = next(filter(os.path.isfile, sources), None)
        return (
            f"tried to run {name}, which is not on Baton. Baton has none of Linux's tools."
            f" To bring a program of your own, add --with {shlex.quote(source or 'PROGRAM.c')}"
        )

    def _about_file(self, path: str) -> str:
        if not path or (os.path.isabs(path) and guest_path(path).split("/")[1] in SYSTEM_FOLDERS):
            return ""
        start = f"looked for {path}, which is on your computer but not on Baton."
        if os.path.isfile(path) or os.path.isdir(path):
            return f"{start} Add --file {shlex.quote(path)}"
        if self._folder and os.path.exists(self._folder / path):
            return f"{start} Go to {self._folder}, and add --file {shlex.quote(path)}"
        return ""
