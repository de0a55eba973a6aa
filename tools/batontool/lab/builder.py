"""Builds a lab's programs, and its kernel, from one student's files.

Only what those files touch is compiled. The rest of the kernel comes from build/, and the course's
drivers from a cache there.
"""

import dataclasses
import hashlib
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..check.program import CHECKER_FLAGS
from ..common import outputs, packages
from ..common.errors import BatonError
from ..common.text import LAYOUT, printable
from ..common.tree import ROOT, workshop
from ..machine.boot import Boot, Machine
from ..program import build, toolchain
from ..program.compile import COMPILE_FLAGS, LINK_FLAGS, NOTE_FLAGS, Sources, strip
from ..program.target import Program
from . import confine, manifest, own_files
from .audit import Auditor
from .confine import Failed, Unbuildable
from .work import Work

COMMON = Path("labs/common")
CAST = ROOT / COMMON / "cast/cast.c"
LAB_WARNINGS = ("-Wall", "-Werror=implicit-function-declaration", "-Werror=return-type")
EARLY_CODE = re.compile(rb"^\s*\.section\s+\.(preinit_array|init_array|ctors)", re.M)

Product = TypeVar("Product")


def sources_of(work: Work, program: manifest.Program, place: Path) -> Sources:
    """A program's C files, with the student's taken from `place`."""
    if program.own_main:
        return own_files.sources_of(work, program, place)
    side = COMMON / ("kernel" if program.kernel else "user")
    names = [name.format(arch=work.arch) for name in program.sources]
    files = [place / name if name in work.files else work.lab.path(name) for name in names]
    drivers = [work.lab.path(name) for name in names if name not in work.files]
    if any(b'"cast/cast.h"' in file.read_bytes() for file in drivers):
        files = [*(file for file in files if file.name != CAST.name), CAST]
    files += sorted([*(ROOT / side).glob("*.c"), *(ROOT / COMMON).glob("*.c")])
    folders = [place, work.lab.home / "tests", ROOT / side, ROOT / COMMON]
    return Sources(files, folders, program.defines)


class Gap(NamedTuple):
    """What a search that found no bug has left out."""

    text: str
    is_budget: bool  # a larger one would have covered more


class Builder:
    """Builds each thing once. A build that the student's code spoils raises Failed."""

    def __init__(self, work: Work, scratch: Path, for_student: bool = False) -> None:
        self.work = work
        self.arch = arch = work.arch
        self.scratch = Path(tempfile.mkdtemp(dir=scratch)).resolve()
        self.source_folder = self.scratch / "work"
        # What a driver prints when its case has passed. No file can hold its own digest.
        self.checksum = work.digest()[:16]
        self.warnings: list[str] = []
        self.gaps: list[Gap] = []  # of the current test
        self._for_student = for_student
        self._made: dict[object, Any] = {}
        for name, text in work.files.items():
            (self.source_folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.source_folder / name).write_bytes(text)
        self.auditor = Auditor(work.lab, arch, self.source_folder, self.scratch)
        files = (work.lab.files[name] for name in work.files if name in work.lab.files)
        self._kernel_files = [file for file in files if file.replaces_kernel_code]

    @property
    def changes_kernel(self) -> bool:
        return bool(self._kernel_files)

    def boot(self, arguments: Sequence[str], machine: Machine) -> Boot:
        """`arguments` are PROGRAM CASE."""
        program = self.work.lab.programs[arguments[0]]
        if program.checks_kernel:
            raise BatonError(f"this is for the checker: baton check {' '.join(arguments)}")
        if program.kernel:
            return Boot(machine, self.kernel(machine.checked, program), None, arguments)
        linked = self.once(program.name, lambda: self._link_program(program))
        return Boot(machine, self.kernel(machine.checked), linked, arguments)

    def kernel(self, checked: bool, driver: manifest.Program | None = None) -> build.Kernel:
        if not driver and not self.changes_kernel:
            return self.usual_kernel(checked)
        key = ("kernel", checked, driver and driver.name)
        return self.once(key, lambda: self._link_kernel(checked, driver))

    def usual_kernel(self, checked: bool = False) -> build.Kernel:
        return self.once(
            ("usual", checked), lambda: build.kernel(self.arch, self.new_folder(), checked)
        )

    def kernel_object(
        self, source: Path, checked: bool = False, extra_flags: Sequence[str] = ()
    ) -> Path:
        """Compiles a file as part of the student's kernel."""
        return self.compile(source, [*self.kernel_flags(checked), *extra_flags])

    def kernel_flags(self, checked: bool = False) -> list[str]:
        folders = [self.source_folder / self.arch, self.source_folder, self.work.lab.home / "tests"]
        folders += [ROOT / COMMON / "kernel", ROOT / COMMON]
        flags = [f"-I{folder}" for folder in folders] + self._kernel_settings(checked)[0]
        return [*flags, "-Wno-error", "-Wno-unused", *LAB_WARNINGS[1:]]

    def user_flags(
        self, program: manifest.Program, flags: Sequence[str] = COMPILE_FLAGS
    ) -> list[str]:
        code = sources_of(self.work, program, self.source_folder)
        flags = [*flags, *(f"-I{folder}" for folder in code.include_folders)]
        return flags + [f"-D{define}" for define in code.defines]

    def user_objects(
        self, program: manifest.Program, flags: Sequence[str] = COMPILE_FLAGS
    ) -> list[Path]:
        code = sources_of(self.work, program, self.source_folder)
        flags = self.user_flags(program, flags)
        for file in own_files.with_rules(self.work, program):
            has_rule = file.may_call is not None or file.must_not_call or not program.own_main
            if has_rule and self.source_folder / file.name in code.files and not self._for_student:
                self.once(
                    ("calls", file.name, *flags), lambda: self.auditor.check_calls(file, flags)
                )
        return [self.compile(source, [*flags, *LAB_WARNINGS]) for source in code.files]

    def compile(self, source: Path, flags: Sequence[str]) -> Path:
        return self.once((source, *flags), lambda: self._compile(source, flags))

    def once(self, key: object, make: Callable[[], Product]) -> Product:
        if key not in self._made:
            try:
                self._made[key] = make()
            except Failed as failure:
                self._made[key] = failure
        if isinstance(self._made[key], Failed):
            raise self._made[key]
        product: Product = self._made[key]
        return product

    def forget_failures(self) -> None:
        """The builds that failed will be tried again."""
        self._made = {key: made for key, made in self._made.items() if not isinstance(made, Failed)}

    def new_folder(self) -> Path:
        """A new, empty folder."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def link(self, command: Sequence[str | Path]) -> None:
        succeeded, messages = confine.run(command, self.scratch)
        if not succeeded:
            messages = re.sub(r"\S*/(ld|[^/\s]+\.o): ", "", messages)
            lines = [line for line in messages.splitlines() if not line.startswith("make: ")]
            raise Unbuildable("The program does not link:\n" + "\n".join(lines))

    def _compile(self, source: Path, flags: Sequence[str]) -> Path:
        # Reports and gdb name the student's own files, and where those lie changes no instruction.
        flags = [*flags, f"-fdebug-prefix-map={self.source_folder}={self.work.place}"]
        flags += [f"-fmacro-prefix-map={folder}/=" for folder in (ROOT, self.source_folder)]
        flags.append(f"-fmacro-prefix-map={self.work.lab.home}/=labs/{self.work.lab.name}/")
        if source.name == "run_case.c":
            flags.append(f'-DLAB_CHECKSUM="{self.checksum}"')
        if not self._for_student:
            flags.append("-fno-diagnostics-show-caret")  # a header may be another lab's solution
        text = self.auditor.preprocess(source, flags)
        is_shared = os.fsencode(self.source_folder) not in text and source.name != "run_case.c"
        if not is_shared and not self._for_student and source.is_relative_to(self.work.lab.home):
            self._check_headers(text, flags)
        cached = self._cache_entry(text, flags) if is_shared else None
        if cached and cached.exists():
            return cached
        output = self.new_folder() / f"{source.stem}.o"
        assembly, warnings = self.auditor.assembly(source, flags)
        # Such code is given the test's name. The checker's own flags add some to every file.
        has_driver = not is_shared and not self.work.lab.has_whole_programs
        if has_driver and CHECKER_FLAGS not in flags and EARLY_CODE.search(assembly):
            raise Unbuildable(
                f"{source.name} has code that runs before main(), which labs may not."
            )
        if self.arch == "riscv64" and "-Wframe-larger-than" in warnings:  # see tools/make/kernel.mk
            self.auditor.assembly(source, [*flags, "-finstrument-functions"])
        self.auditor.assemble(source, flags, output)
        self._warn(warnings.replace(f"{self.source_folder}/", ""))
        if cached:
            outputs.replace(cached, output.read_bytes())
        return output

    def _check_headers(self, driver: bytes, flags: Sequence[str]) -> None:
        """A header could tell drivers apart by their macros, so #if must keep the same lines."""
        names = (name for name in self.work.files if name in self.work.lab.files)
        headers = [self.source_folder / name for name in names if name.endswith(".h")]
        seen = self.auditor.own_lines_in(driver) if headers else {}
        for header in (header for header in headers if header.name in seen):
            alone = self.once(
                (header, "alone", *flags), lambda: self.auditor.own_lines(header, flags)
            )
            if differing := seen[header.name].keys() ^ alone[header.name].keys():
                raise Unbuildable(
                    f"{header.name}:{min(differing)} is left out of some tests by #if."
                    " Your code must not depend on which test runs it."
                )

    def _cache_entry(self, preprocessed: bytes, flags: Sequence[str]) -> Path:
        folder = workshop() / "build" / self.arch / "labs"
        folder.mkdir(parents=True, exist_ok=True)
        words = [*toolchain.compiler(self.arch), *flags]
        settings = " ".join(word for word in words if str(self.source_folder) not in word)
        return folder / f"{hashlib.sha256(os.fsencode(settings) + preprocessed).hexdigest()}.o"

    def _warn(self, warnings: str) -> None:
        if warnings and warnings not in self.warnings:
            self.warnings.append(warnings)
            if self._for_student:
                os.write(2, printable(warnings, keep=LAYOUT).encode())

    def _link_program(self, program: manifest.Program) -> Program:
        objects = self.user_objects(program)
        output_folder = self.new_folder()
        library = self.once(
            "library", lambda: build.fetch(self.arch, "user/libbaton.a", output_folder)
        )
        compiler = toolchain.compiler(self.arch)
        output = output_folder / "program.elf"
        self.link([*compiler, "-pthread", "-o", output, *objects, library, NOTE_FLAGS, *LINK_FLAGS])
        return Program(strip(self.arch, output, output_folder), output)

    def _kernel_settings(self, checked: bool) -> tuple[list[str], list[str]]:
        """The kernel's flags, and the objects that make it up."""

        def ask() -> tuple[list[str], list[str]]:
            with build.built(self.arch, ["lab-settings"], _variables(checked)) as out:
                flags, parts = (out / "lab-settings").read_text().splitlines()
            return shlex.split(flags), parts.split()

        return self.once(("settings", checked), ask)

    def _kernel_sources(self, parts: Sequence[str]) -> dict[str, Path]:
        """What to compile in place of which object: the student's files, and their users."""
        replaced = {f.replaces or f.source: self.source_folder / f.name for f in self._kernel_files}
        inlined = [name for f in self._kernel_files if f.name.endswith(".h") for name in f.stubs]
        chosen = {}
        for part in parts:
            source = part.partition("/objects/")[2].removesuffix(".o")
            if source in replaced:
                chosen[part] = replaced[source]
            elif inlined and source.startswith("kernel/"):
                if re.search(rf"\b({'|'.join(inlined)})\(", (ROOT / source).read_text()):
                    chosen[part] = Path(source)
        return chosen

    def _link_kernel(self, checked: bool, driver: manifest.Program | None) -> build.Kernel:
        parts = self._kernel_settings(checked)[1]
        replaced = self._kernel_sources(parts)
        added = sources_of(self.work, driver, self.source_folder).files if driver else ()
        counting = ["-fsanitize-coverage=trace-pc"] * bool(driver and driver.counts_blocks)
        objects = {s: self.kernel_object(s, checked, counting) for s in replaced.values()}
        objects |= {s: self.kernel_object(s, checked) for s in added}
        for file in () if self._for_student else self._kernel_files:
            if made := objects.get(self.source_folder / file.name):
                self.auditor.check_names(file, made)
        output_folder = self.new_folder()
        # Make cannot take paths that may hold spaces, so the link happens under build/.
        with tempfile.TemporaryDirectory(prefix="lab-", dir=workshop() / "build") as name:
            folder = Path(name).relative_to(workshop())
            copies = {source: str(folder / f"{i}.o") for i, source in enumerate(objects)}
            for source, copy in copies.items():
                shutil.copyfile(objects[source], workshop() / copy)
            parts = [copies[replaced[part]] if part in replaced else part for part in parts]
            parts += [copies[source] for source in added]
            variables = {**_variables(checked), "ARCH": self.arch, "KERNEL_OUT": str(folder)}
            variables["KERNEL_PARTS"] = " ".join(parts)
            with build.built(self.arch, ["lab-settings"], _variables(checked)) as out:
                settings = [f"{key}={value}" for key, value in variables.items()]
                self.link([packages.find_tool("make"), "-s", "GUARDED=1", *settings, "kernel"])
                files = (Path(name, "boot.elf"), Path(name, "kernel.elf"))
                return build.Kernel(
                    *(
                        Path(shutil.copy(f, output_folder))
                        for f in (*files, out / "user/programs.elf")
                    )
                )


def _variables(checked: bool) -> dict[str, str]:
    return {"CHECKED": "1"} if checked else {}


def machine_for(work: Work, arguments: Sequence[str], asked: Machine) -> Machine:
    """A case that the rubric runs only under a seed may count on having one."""
    lab = work.lab
    if lab.programs[arguments[0]].own_main:
        return asked
    if len(arguments) != 2 or arguments[1] not in lab.cases(arguments[0]):
        cases = ", ".join(lab.cases(arguments[0]))
        raise BatonError(f"name one case of '{arguments[0]}' after it: {cases}")
    tests = [test for test in lab.tests if test.run == " ".join(arguments)]
    counts = {cpus for test in tests for cpus, _ in test.seeded_runs()}
    if asked.seed is None and len(counts) == 1 and not any(test.cpus for test in tests):
        cpus, seed = tests[0].seeded_runs()[0]
        return dataclasses.replace(asked, cpus=cpus, seed=seed)
    return asked
