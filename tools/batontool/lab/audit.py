"""Compiles submitted code in steps, and looks at what each step took in before showing its words.

A compiler can be made to quote any file that it can read: by #include, by #line, or by an assembler
directive. So all three are held to the headers that a lab is meant to use.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..check.program import CHECKER_FLAGS, without_note
from ..common import host
from ..common.errors import HostFault
from ..common.tree import ROOT, workshop
from ..program import toolchain
from . import calls, confine
from .confine import Unbuildable
from .manifest import File, Lab

LINE_MARKER = re.compile(rb'^# \d+ "((?:[^"\\\n]|\\.)*)"', re.M)
# With a macro, the assembler could spell one of the first two from pieces.
READING_DIRECTIVE = re.compile(
    rb"(?<![\w/])\.(include|incbin|macro|irp|irpc|irep|irepc|mri)\b", re.I
)
HEADER_FOLDERS = ("kernel", "arch", "user/include", "tools/checker", "labs/common")


class Auditor:
    """`source_folder` is the folder that holds copies of the student's files."""

    def __init__(self, lab: Lab, arch: str, source_folder: Path, scratch: Path) -> None:
        self._compiler = toolchain.compiler(arch)
        self._arch = arch
        self._source_folder = source_folder.resolve()
        self._scratch = scratch
        self._solutions = {(ROOT / file.source).resolve() for file in lab.files.values()}
        folders = [*(ROOT / name for name in HEADER_FOLDERS), lab.home / "tests"]
        folders.append(workshop() / "build" / arch / "generated")
        self._header_folders = [folder.resolve() for folder in folders]

    def preprocess(self, source: Path, flags: Sequence[str]) -> bytes:
        output = self._scratch / "unit.i"
        # GCC removes an output file when it fails, but leaves what it wrote to standard output.
        command = ["sh", "-c", 'exec "$@" >"$0"', str(output), *self._compiler, *flags, "-E"]
        succeeded, messages = confine.run([*command, source], self._scratch)
        text = output.read_bytes()
        for quoted in set(LINE_MARKER.findall(text)):
            name = _path_in(quoted)
            if not self._may_read(name, source):
                raise Unbuildable(
                    f"{source.name} reaches for {name}. A lab's files may include only each other,"
                    " the system's headers and the headers that Baton gives them."
                )
        self._check_compiled(succeeded, source, without_note(messages))
        return text

    def assembly(self, source: Path, flags: Sequence[str]) -> tuple[bytes, str]:
        """With the compiler's warnings. Call preprocess() first."""
        output = self._scratch / "unit.s"
        command = [*self._compiler, *flags, "-fmax-errors=10", "-S", "-o", str(output), str(source)]
        succeeded, messages = confine.run(command, self._scratch)
        messages = without_note(messages)
        self._check_compiled(succeeded, source, messages)
        text = output.read_bytes()
        if directive := READING_DIRECTIVE.search(text):
            word = directive[0].decode()
            raise Unbuildable(f"{source.name} uses the assembler's {word}, which labs may not.")
        return text, messages

    def assemble(self, source: Path, flags: Sequence[str], output: Path) -> None:
        """Assembles what assembly() made last."""
        command = [*self._compiler, *flags, "-c", "-o", str(output), str(self._scratch / "unit.s")]
        succeeded, messages = confine.run(command, self._scratch)
        self._check_compiled(succeeded, source, messages)

    def check_calls(self, file: File, flags: Sequence[str]) -> None:
        """Holds a file to its rule on calls. The thread sanitizer makes a call of each atomic."""
        source, output = self._source_folder / file.name, self._scratch / "calls.o"
        flags = [*flags, "-w", *([] if CHECKER_FLAGS in flags else ["-fsanitize=thread"])]
        self.preprocess(source, flags)
        text, _ = self.assembly(source, flags)
        self.assemble(source, flags, output)
        self.check_names(file, output, [calls.INLINE_ASSEMBLY] * (b"#APP" in text))

    def check_names(self, file: File, compiled: Path, also_used: Sequence[str] = ()) -> None:
        """Holds the outside names in an object file to the rules."""
        lister = host.tool(self._arch, "nm")
        succeeded, listed = confine.run([lister, "-uP", compiled], self._scratch)
        if not succeeded:
            raise HostFault(f"could not list the calls in {file.name}: {listed}")
        names = [line.split()[:2] for line in listed.splitlines()]
        for call, kind in names + [[name, "U"] for name in also_used]:
            if kind != "U":  # it would be null in some tests only
                raise Unbuildable(f"{file.name} declares {call} weak, which labs may not.")
            if sentence := calls.breach(file, call):
                raise Unbuildable(sentence)

    def own_lines(self, source: Path, flags: Sequence[str]) -> dict[str, dict[int, bytes]]:
        """What the preprocessor makes of each of the student's files, by line, without spaces."""
        return self.own_lines_in(self.preprocess(source, [*flags, "-w", "-xc"]))

    def own_lines_in(self, preprocessed: bytes) -> dict[str, dict[int, bytes]]:
        found: dict[str, dict[int, bytes]] = {}
        lines: dict[int, bytes] = {}
        number = 0
        for line in preprocessed.split(b"\n"):
            if marker := LINE_MARKER.match(line):
                number, path = int(line.split()[1]), _path_in(marker[1])
                is_own = path.startswith(f"{self._source_folder}/")
                lines = found.setdefault(Path(path).name, {}) if is_own else {}
                continue
            if words := b"".join(line.split()):
                lines[number] = lines.get(number, b"") + words
            number += 1
        return found

    def _may_read(self, name: str, source: Path) -> bool:
        if name in ("<built-in>", "<command-line>") or name.endswith("//"):  # or the directory
            return True
        path = Path(os.path.realpath(workshop() / name.replace("\0", "")))
        if path == (workshop() / source).resolve() or path.is_relative_to(self._source_folder):
            return True
        if path in self._solutions or not path.name.endswith(".h"):
            return False
        if any(path.is_relative_to(folder) for folder in self._header_folders):
            return True
        return toolchain.is_system_header(self._arch, path)

    def _check_compiled(self, succeeded: bool, source: Path, messages: str) -> None:
        if not succeeded:
            messages = messages.replace(f"{self._source_folder}/", "").rstrip()
            raise Unbuildable(f"{source.name} does not compile:\n{messages}")


def _path_in(quoted: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\(.)", rb"\1", quoted))
