"""Puts function names, source lines and variable names into the kernel's reports."""

import re
from collections.abc import Callable, Iterable, Iterator

from ..common.text import printable
from ..machine.boot import Boot
from ..symbols.files import is_library, short_name
from ..symbols.image import KERNEL_HALF, Image, Line
from ..symbols.unwind import Registers, code_addresses
from ..symbols.variables import variable_name
from . import cxx_names

# A wait in one of these may have no known holder, and yet be part of a cycle.
UNSEEN = {"pthread_rwlock_wrlock": "a read lock", "semop": "a System V semaphore"}
NOTING = re.compile(r"^(__)?wrap_(?=sem_|pthread_rwlock_)")  # see user/lib/notes.c
AVX_PREFIXES = (b"\xc4", b"\xc5", b"\x62")  # VEX and EVEX
ASSERTION = re.compile(r"\b_*assert(_perror)?(_fail)?(_base)?\b(?![./])")
CALLERS_SHOWN = 4  # where there are no source lines


class Symbols:
    """Answers the `site`, `call`, `data` and `kernel` lines of one run."""

    def __init__(self, boot: Boot) -> None:
        arch = boot.machine.arch
        self._kernel = Image(arch, boot.kernel.symbols)
        self._images = {"builtin": Image(arch, boot.kernel.builtin)}
        self._images |= {name: Image(arch, each.symbols) for name, each in boot.programs.items()}
        self._unseen: set[str] = set()
        self._lacks_holder = self._has_holder = self._has_unheld_mutex = False
        self._main_image = self._images["program" if boot.program else "builtin"]

    def describe(self, word: str, fields: list[str]) -> str:
        if word == "kernel":
            return _kernel_frame(self._kernel.lines(int(fields[0], 16)))
        if word == "call":  # the program may never have heard of the system call
            call = re.fullmatch(r"in (\w+) (at .*)", self.describe("site", fields[1:]))
            if call and call[1] != "syscall":
                return f"{call[1]}() {call[2]}"
            return f"the system call {fields[0]}"
        image, address = self._images.get(fields[0]), int(fields[1], 16)
        if word == "data":
            self._lacks_holder = fields[2:] == ["0"]
            self._has_holder = not self._lacks_holder
            name = image and variable_name(image, address) or f"{address:#x}"
            return (
                "a wake-up inside the C++ library"
                if name.startswith("std::__")
                else printable(name)
            )
        if not image:
            return f"at {address:#x}"
        registers = Registers(*(int(field, 16) for field in fields[1:5]))
        site = _site(image, registers, bytes.fromhex("".join(fields[5:])))
        unseen = dict(UNSEEN)
        if "baton_reader_notes" not in image.by_name:  # the user has linked it
            unseen["sem_wait"] = "a sem_t"
        if not self._has_holder:
            self._unseen |= {what for call, what in unseen.items() if site.startswith(f"in {call}")}
        self._has_unheld_mutex |= self._lacks_holder and site.startswith("in pthread_mutex_lock")
        self._lacks_holder = self._has_holder = False
        if image.arch == "x86_64" and image.contents(address, 1) in AVX_PREFIXES:
            site += (
                ", whose instruction needs x86-64-v3. Build for x86-64-v2, which Baton's CPU has"
            )
        return printable(site)

    def cxx_names(self, fields: list[str], site: str) -> tuple[str | None, str | None]:
        """For a `site` line: better names for its thread, and for what that waits for."""
        image = self._images.get(fields[0])
        if not image or "execute_native_thread_routine" not in image.by_name:
            return None, cxx_names.awaited(site)
        registers = Registers(*(int(field, 16) for field in fields[1:5]))
        stack = bytes.fromhex("".join(fields[5:]))
        return cxx_names.thread_name(image, registers, stack), cxx_names.awaited(site)

    def unseen_holders(self) -> str:
        """For a deadlock in which the kernel found no cycle: why there may be one all the same."""
        kinds, self._unseen = " or ".join(sorted(self._unseen)), set()
        text = kinds and (
            f"The kernel cannot see who has taken {kinds}, so these waits may form a cycle.\n"
        )
        if self._has_unheld_mutex:
            text += "A mutex above has no known holder. It may be a copy, or not initialized.\n"
        self._has_unheld_mutex = False
        return text and text + "`baton check` can tell.\n"

    @property
    def kernel(self) -> Image:
        return self._kernel

    def image(self, name: str) -> Image | None:
        return self._images.get(name)

    def place(self, address: int) -> str:
        """Where a CPU is, given only its program counter."""
        image = self._kernel if address >= KERNEL_HALF else self._main_image
        if lines := image.lines(address):
            return printable(", ".join(f"in {x.function} at {_location(x)}" for x in lines))
        function = image.function_at(address)
        return printable(f"in {function.name}") if function else f"at {address:#x}"


def _kernel_frame(lines: list[Line]) -> str:
    """What follows a function's name in a backtrace. The kernel knows nothing of the functions that
    were inlined into it, so they follow in the order in which they call each other."""
    inlined = [f", inside inlined {x.function}() at {_location(x)}" for x in reversed(lines[:-1])]
    return printable(f" at {_location(lines[-1])}{''.join(inlined)}") if lines else ""


def own_line(
    image: Image, addresses: Iterable[int], lines_at: Callable[[int], list[Line]]
) -> tuple[Line, str] | None:
    """The innermost line of the user's own code, and the library function that it called."""
    inner = None  # the frame before, which is not the user's
    for address in addresses:
        lines = lines_at(address)
        for depth, line in enumerate(lines):
            if is_library(line.file):
                continue
            if depth > 0:  # the library function was inlined
                return line, lines[depth - 1].function
            if inner is None:
                return line, ""
            # The call instruction knows best: the function may have jumped on to another.
            callee = image.callee(address) or image.function_at(inner)
            return line, NOTING.sub("", callee.name) if callee else f"a call to {inner:#x}"
        inner = address
    return None


def _site(image: Image, registers: Registers, stack: bytes) -> str:
    if found := own_line(image, code_addresses(image, registers, stack), image.lines):
        line, call = found
        return f"in {call or line.function} at {_location(line)}"
    names = list(_function_names(image, code_addresses(image, registers, stack)))
    # A failed assertion is told by its caller, however many calls lie between that and the signal.
    depths = (depth for depth, name in enumerate(names, 1) if ASSERTION.fullmatch(name))
    del names[max(CALLERS_SHOWN, next(depths, 0)) :]
    return "in " + ", called by ".join(names) if names else f"at {registers.pc:#x}"


def _function_names(image: Image, addresses: Iterable[int]) -> Iterator[str]:
    for address in addresses:
        function = image.function_at(address)
        if not function:
            return
        yield function.name


def _location(line: Line) -> str:
    return f"{short_name(line.file)}:{line.number}"
