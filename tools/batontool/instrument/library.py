"""Points a program's calls of the libraries at models, and at stubs that tell the runtime of them.

A stub holds a `struct library_function`; see tools/checker/models/library_calls.c.
"""

import functools
import re
from collections.abc import Iterable, Set
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from .machine import Machine

TABLE = Path(__file__).parents[2] / "checker/library/functions.txt"
MODEL = "checked_"
CHANGES_STATE, USES_ARGUMENTS, JUMPS, IS_UNKNOWN, IS_REFUSED = 1, 2, 4, 8, 16
EFFECTS = {"pure": 0, "math": 0, "jumps": CHANGES_STATE | JUMPS, "refused": IS_REFUSED}
# The Itanium ABI keeps these prefixes for C++ and its runtime library.
CXX = ("_Z", "__cxa_", "_Unwind_", "__dynamic_cast")
# In that ABI: a member of std::ostream or std::istream, or <<, >> or getline() on one of them.
STREAM = re.compile(
    r"_ZNS[io](?![CD])\w+|_ZSt(ls|rs|7getline|16__ostream_insert)I(c|St11char_traitsIc)\w+stream\w+"
)
EXTRACTORS = ("_ZNSirsER", "_ZNSi3getER", "_ZStrs", "_ZSt7getline")  # they write their second


class Function(NamedTuple):
    arguments: str = ""
    effects: int = 0
    unsafe: str = ""


@functools.cache
def table() -> dict[str, Function]:
    functions: dict[str, Function] = {}
    text = re.sub(r"#.*", "", TABLE.read_text())
    for letters, effect, unsafe, names in re.findall(
        r"^(\S+) (\w+)=?(\w*):(.*(?:\n +.*)*)", text, re.M
    ):
        letters = letters.rstrip("-")
        effects = EFFECTS.get(effect, CHANGES_STATE) | USES_ARGUMENTS * bool(letters)
        suffixes = ("", "f", "l") if effect == "math" else ("",)
        for name in names.split():
            functions |= {name + end: Function(letters, effects, unsafe) for end in suffixes}
    return functions


def _by_pattern(name: str) -> Function:
    found = (one for key, one in table().items() if "*" in key and fnmatchcase(name, key))
    return next(found, Function(effects=CHANGES_STATE | IS_UNKNOWN))


class Linker:
    """`models` are the checker's symbols. `functions` are those of the C library, and `helpers`
    those of the compiler's own, which only compute."""

    def __init__(self, models: Set[str], functions: Set[str], helpers: Set[str]) -> None:
        self._models, self._functions, self._helpers = models, functions, helpers
        self._stubs: dict[str, tuple[str, str, Function]] = {}

    def _usual_name(self, name: str) -> str:
        """The C library's headers pick other names for some standards, and for large files."""
        for other in (name, re.sub(r"^__isoc\d+_", "", name), name.removesuffix("64")):
            if other in table() or MODEL + other in self._models:
                return other
        return name

    def _describe(self, name: str, is_called: bool, is_users: bool) -> Function | None:
        """None for a variable, and for a function that needs no stub."""
        if name in table():
            return table()[name]
        if STREAM.fullmatch(name):
            return Function(
                "cw" if name.startswith(EXTRACTORS) else "c", CHANGES_STATE | USES_ARGUMENTS
            )
        if MODEL + name in self._models or name in self._models:
            return None
        if name.startswith(CXX):
            return _by_pattern(name) if is_called else None
        if name in self._helpers:
            return None
        is_function = name in self._functions or (is_called and is_users)
        return Function(effects=CHANGES_STATE | IS_UNKNOWN) if is_function else None

    def new_names(self, imported: Iterable[str], called: Set[str], whose: str) -> dict[str, str]:
        """Trusted code, in tools/checker/library, tells the runtime itself what its calls do.
        Baton's own files are taken one by one, so each also calls functions of the others."""
        names, trusted = {}, whose == "trusted"
        for name in sorted(imported):
            usual = self._usual_name(name)
            target = MODEL + usual if MODEL + usual in self._models else name
            function = self._describe(usual, name in called, whose == "user")
            if function and trusted:
                function = Function() if target == name else None
            if function and not name.startswith((MODEL, "checker_")):
                stub = f"{'trusted' if trusted else 'library'}.{name}"
                self._stubs[stub], target = (usual, target, function), stub
            if target != name:
                names[name] = target
        return names

    def stubs(self, machine: Machine) -> str:
        """The assembly for all that new_names() has named."""
        text = ""
        for number, (stub, (name, target, function)) in enumerate(self._stubs.items()):
            state = f"checker_state_of_{function.unsafe}" if function.unsafe else ""
            text += f"\t.comm\t{state},1,8\n" if state else ""
            text += f"""\t.text
\t.balign\t4
\t.weak\t{stub}
\t.type\t{stub}, @function
{stub}:
\t.cfi_startproc
{machine.jump_with.format(f".Lfunction{number}")}
\t.cfi_endproc
\t.size\t{stub}, . - {stub}
\t.section\t.rodata
\t.balign\t8
.Lfunction{number}:
\t.quad\t{target}, .Lname{number}, {state or 0}
\t.byte\t{function.effects}
\t.string\t"{function.arguments}"
\t.balign\t8
.Lname{number}:
\t.string\t"{name}()"
"""
        return text + '\t.section\t.note.GNU-stack,"",@progbits\n'
