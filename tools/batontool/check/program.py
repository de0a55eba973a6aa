"""Builds a program with the checker's runtime in it."""

import dataclasses
import hashlib
import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import catalogue, packages, sources, toolchain
from ..build import built
from ..compile import COMPILE_FLAGS, LINK_FLAGS, Sources, run_compiler
from ..errors import BatonError
from ..lab import WITHHELD, here
from ..target import Target
from ..tree import ROOT
from ..gcc_flags import CXX_SUFFIXES
from . import bounds, by_value, cxx, fingerprint, instrument

CHECKER = ROOT / "tools/checker"
KERNEL_FOLDERS = (CHECKER / "kernel", ROOT / "kernel")
ARCHIVES: dict[str, list[str]] = {
    "checker-core": [],
    "checker": ["library.a"],
    "checker-kernel": ["kernel.a", "library.a"],
}
# The search costs more if it must allow for one of these calls, so it is told when it need not.
TRAITS = {
    "queues": "baton_semaphore_status",
    "cancels": "pthread_cancel",
    "signals": r"\b(signal|__sysv_signal|sigaction|sigwait|sigwaitinfo)\b",
    "kills": r"\b(pthread_)?kill\b",
}
VOID_MAIN = re.compile(rb"^\s*void\s+main\s*\(", re.MULTILINE)


@dataclass(frozen=True)
class Checkable:
    """A program that searches its own schedules. It lasts as long as its scratch folder."""

    arch: str
    path: Path
    arguments: Sequence[str]  # its argv
    digests: Sequence[bytes]  # of its sources: today's first, then as each release made it
    traits: frozenset[str]  # options for the runtime: see tools/checker/core/base.h
    warnings: str
    in_kernel: bool

    @property
    def fingerprints(self) -> list[bytes]:
        """A token must match one. They are the same on both architectures, and in any folder."""
        words = b"\0".join(os.fsencode(word) for word in self.arguments[1:])
        return [hashlib.sha256(digest + words).digest() for digest in self.digests]


def build(
    target: Target, arch: str, scratch: Path, in_kernel: bool = False, as_released: bool = False
) -> Checkable:
    """With `in_kernel`, the files may use the kernel's locks and mailboxes, or replace them.

    With `as_released` the program takes only the steps that the first release took, for its tokens.
    """
    in_kernel = here.checks_kernel(target.lab_program) if target.lab_program else in_kernel
    code = _sources_of(target)
    if any(f'#error "{WITHHELD}'.encode() in sources.read(file) for file in code.files):
        raise BatonError(
            f"this student edition withholds part of {target.arguments[0]}, so you can run it but"
            " not check it"
        )
    if code.uses_openmp:
        raise BatonError("the checker cannot follow the threads of OpenMP; `baton run` runs it")
    # The checker reads the compiler's output, which must not be optimized.
    kept = [flag for flag in code.flags if not flag.startswith(("-O", "-fopenmp"))]
    code = dataclasses.replace(code, flags=kept)
    folders = KERNEL_FOLDERS if in_kernel else ()
    digests = [fingerprint.today(code, folders), fingerprint.as_released(code, in_kernel)]
    code = dataclasses.replace(code, include_folders=[*code.include_folders, *folders])
    flags = [*COMPILE_FLAGS, f"@{CHECKER / 'flags'}", f"@{CHECKER / arch / 'flags'}", "-S"]
    flags += [] if as_released else ["-fsanitize=bounds", "-fsanitize-coverage=trace-cmp"]
    outputs = [scratch / f"part{number}.s" for number in range(len(code.files))]
    warnings = "".join(
        run_compiler(
            arch,
            dataclasses.replace(code, files=[file]),
            output,
            [*flags, *(cxx.FLAGS if file.suffix in CXX_SUFFIXES else ())],
        )
        for file, output in zip(code.files, outputs)
    )
    program = scratch / "checkable.elf"
    uses_library = any(b"baton_" in output.read_bytes() for output in outputs)
    goal = "checker-kernel" if in_kernel else "checker" if uses_library else "checker-core"
    with built(arch, [goal]) as out:
        archives = [out / "checker" / name for name in ARCHIVES[goal]]
        symbols = set((out / "checker/wrappers").read_text().split()) | _symbols_in(archives, arch)
        needs = set((out / "checker/needs").read_text().split())
        traits = _instrument(outputs, symbols, needs, as_released)
        if any(VOID_MAIN.search(sources.read(file)) for file in code.files):
            traits |= {"void_main"}
        parts = [*outputs, out / "checker/runtime.o", *archives, out / "checker/wrappers.a"]
        if code.has_cxx:
            traits |= {"cxx"}
            parts.append(cxx.library(arch, symbols, scratch))
        _link(arch, code, parts, program)
    return Checkable(arch, program, target.arguments, digests, traits, warnings, in_kernel)


def _sources_of(target: Target) -> Sources:
    if target.code:
        return target.code
    if target.shipped:
        return Sources([catalogue.source(target.shipped)])
    raise BatonError(
        f"the checker must compile the program itself; in place of {target.arguments[0]},"
        " name its .c files"
    )


def _symbols_in(archives: Sequence[Path], arch: str) -> set[str]:
    if not archives:
        return set()
    command = [packages.find_tool(f"{arch}-linux-gnu-nm", arch), "-g", "--defined-only"]
    listing = subprocess.run(
        [*command, *archives], capture_output=True, text=True, check=True
    ).stdout
    return set(re.findall(r"^\w+ \w (\w+)$", listing, re.MULTILINE))


def _instrument(
    files: Sequence[Path], symbols: set[str], needs: set[str], as_released: bool
) -> frozenset[str]:
    texts = [file.read_text(encoding="latin-1") for file in files]
    exported = set().union(*(instrument.exports(text) for text in texts))
    inline = cxx.inline_functions(texts)
    if as_released:
        symbols = {name for name in symbols if not name.startswith(instrument.WATCHER)}
    traits = {"released"} if as_released else set()
    for file, text in zip(files, texts):
        traits |= {trait for trait, calls in TRAITS.items() if re.search(calls, text)}
        if instrument.uses_result_of("pthread_barrier_wait", text):
            traits.add("serial")
        if not as_released:
            text = bounds.add_gaps(by_value.announce(text))
        text = instrument.rewrite(text, symbols, exported | instrument.definitions(text))
        text = instrument.rename(text, exported & needs)
        file.write_text(cxx.keep_apart(text, inline) if inline else text, encoding="latin-1")
        if instrument.has_opaque_assembly(text):
            traits.add("opaque")
    return frozenset(traits)


def _link(arch: str, code: Sources, parts: Sequence[Path], output: Path) -> None:
    command = [*toolchain.compiler(arch), "-fno-pie", "-Wl,--wrap=main"]
    command += ["-o", str(output), *map(str, parts), *LINK_FLAGS, "-latomic"]
    command += [flag for flag in code.flags if flag.startswith("-l")]
    environment = {**os.environ, "TMPDIR": str(output.parent)}
    result = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    if result.returncode != 0:
        names = ", ".join(str(file) for file in code.files)
        messages = os.fsdecode(result.stderr).rstrip()
        if "undefined reference to `main'" in messages:
            raise BatonError(f"could not compile {names}: there is no main()")
        raise BatonError(f"could not compile {names}:\n{messages}")
