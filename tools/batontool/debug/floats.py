"""Floating-point registers: how gdb wants them described, and where a thread's are kept."""

import re
from collections.abc import Callable, Iterable

from .layout import Value

STACK = [f"st{index}" for index in range(8)]  # x87's registers, from the top of its stack
SSE_FEATURE = '<feature name="org.gnu.gdb.i386.sse">'
TYPES = re.compile(r"<vector [^>]*/>|<(?:union|flags) .*?</(?:union|flags)>", re.S)


def with_sse_feature(description: str) -> str:
    """gdb passes a double in xmm0, and looks for that in a feature of its own. QEMU puts all of
    x86-64's registers in one. A feature cannot use another's types, so they are repeated."""
    before, first, after = description.partition('<reg name="xmm0"')
    if not first or SSE_FEATURE in description:
        return description
    types = "".join(TYPES.findall(before))
    return f"{before}</feature>{SSE_FEATURE}{types}{first}{after}"


def top_of_stack(status: bytes) -> int:
    """Which of x87's eight physical registers is st0, by its status word."""
    return status[1] >> 3 & 7


class StackOrder:
    """gdb numbers x87's registers from the top of the stack. QEMU's stub may number them from the
    first physical register, for reading, for writing or for both. An experiment tells which."""

    def __init__(self, read: Callable[[str], bytes], write: Callable[[str, bytes], None]) -> None:
        was = {name: read(name) for name in ("fstat", *STACK)}
        top_is_0, top_is_1 = bytes(4), (1 << 11).to_bytes(4, "little")
        zero, mark = bytes(10), bytes(range(1, 11))

        write("fstat", top_is_0)  # now both ways of numbering agree
        write("st0", zero)
        write("st1", zero)
        write("fstat", top_is_1)
        write("st0", mark)
        reads_it_back = read("st0") == mark
        write("fstat", top_is_0)
        self._writes_physical = read("st0") == mark
        self._reads_physical = self._writes_physical == reads_it_back

        for index, name in enumerate(STACK[:2]):
            first = 0 if self._reads_physical else top_of_stack(was["fstat"])
            write(name, was[STACK[(index - first) % 8]])
        write("fstat", was["fstat"])

    def for_gdb(self, values: dict[str, bytes]) -> dict[str, bytes]:
        """Takes all the registers, as the stub gave them."""
        top = top_of_stack(values["fstat"]) if self._reads_physical else 0
        return values | {name: values[STACK[(index + top) % 8]] for index, name in enumerate(STACK)}

    def writes(self, now: dict[str, bytes], name: str, value: bytes) -> dict[str, bytes]:
        """What to tell the stub, in this order, to set a register. As on Linux, a new status word
        leaves st0 to st7 as gdb sees them."""
        wanted = now | {name: value}
        top = top_of_stack(wanted["fstat"]) if self._writes_physical else 0
        stack = {STACK[(index + top) % 8]: wanted[each] for index, each in enumerate(STACK)}
        return {"fstat": wanted["fstat"], **stack}


def saved_places(context: Value, registers: Iterable[str]) -> dict[str, tuple[int, int]]:
    """The address and size of each, for a thread that is on no CPU."""
    fpu, names = context["fpu"], list(registers)
    if "xmm0" not in names:
        names = [name for name in names if re.fullmatch(r"f[tsa]?\d+", name)]
        return {name: (fpu["f"].address + 8 * index, 8) for index, name in enumerate(names)}
    return {
        "fctrl": (fpu["control"].address, 2),
        "fstat": (fpu["status"].address, 2),
        "mxcsr": (fpu["mxcsr"].address, 4),
        **{name: (fpu["x87"].address + 16 * index, 10) for index, name in enumerate(STACK)},
        **{f"xmm{index}": (fpu["xmm"].address + 16 * index, 16) for index in range(16)},
    }
