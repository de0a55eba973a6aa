"""Takes a program's assembly files all the way to object files."""

import subprocess
from collections.abc import Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from . import bounds, by_value, counting, hooks, inline, liveness, symbols
from .library import Linker
from .machine import MACHINES, callee
from .symbols import Symbols

DEBUG_INFO = "\t.section\t.debug_info,"
CXX_SLEEPERS = "_ZZNSt8__detail18__waiter_pool_base6_S_forEPKvE3__w"


@dataclass(frozen=True)
class Instrumented:
    objects: list[Path]
    stubs: Path  # assembly that they need
    imported: set[str]  # as the sources name them
    traits: set[str]  # options for the runtime: see tools/checker/core/base.h


def read_names(folder: Path, name: str) -> set[str]:
    """One of the lists that tools/make/checker.mk makes."""
    return set((folder / name).read_text().split())


def instrument(
    files: Sequence[Path],
    arch: str,
    assembler: Sequence[str],
    linker: Linker,
    reserved: Set[str] = frozenset(),
    whose: str = "user",
    is_measured: bool = False,
) -> Instrumented:
    """`reserved` are names that the runtime needs from the C library. `whose` is "user", "baton"
    for Baton's own libraries, or "trusted" for the checker's."""
    machine = MACHINES[arch]
    objects = [file.with_suffix(".o") for file in files]
    called: set[str] = set()
    traits = set()
    for file, output in zip(files, objects):
        # Most of the lines are for the debugger. They come last, and need no change.
        text, *for_debugger = file.read_text("utf-8", "surrogateescape").partition(DEBUG_INFO)
        called |= {name for line in text.split("\n") if (name := callee(line))}
        if hooks.uses_result_of("pthread_barrier_wait", text):
            traits.add("serial")
        if whose == "user":
            text = by_value.announce(text, machine)
        if is_measured:
            text = hooks.rewrite(counting.add_counts(text, machine), machine)
        else:
            text = bounds.add_gaps(text) if whose == "user" else text
            text = liveness.add_table(hooks.rewrite(text, machine), arch)
        file.write_text("".join([text, *for_debugger]), "utf-8", "surrogateescape")
        subprocess.run([*assembler, "-c", file, "-o", output], capture_output=True, check=True)

    found = Symbols(arch, objects)
    names = linker.new_names(found.imported, called, whose)
    # The runtime must not find the program's own read() or malloc(). Nor may the C++ library find
    # the program's copies of its inline functions, which it would call even before main().
    inlined = {name for name in found.of_kind("Wn") if name.startswith("_Z")}
    names |= {name: f"{name}.own" for name in found.exported & reserved | inlined}
    names.pop(CXX_SLEEPERS, None)  # tools/checker/models/atomics.c must find it
    for output in objects:
        symbols.rename(arch, output, names)
    stubs = files[0].with_suffix(".stubs.s")
    stubs.write_text(linker.stubs(machine), "utf-8", "surrogateescape")
    traits |= {trait for trait, name in inline.TRAITS.items() if name in found.imported}
    return Instrumented(objects, stubs, found.imported, traits)
