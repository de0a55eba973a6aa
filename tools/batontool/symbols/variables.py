"""Names the variable at an address as its author would: `forks[2]`, `bank.lock`."""

import contextlib
import functools

from . import dwarf
from .image import Image


def variable_name(image: Image, address: int) -> str | None:
    """None unless the address lies in a global or static variable."""
    symbol = image.symbol_at(address)
    if not symbol or symbol.is_code:
        return None
    offset = address - symbol.start
    # A report is worth more than a name: whatever pyelftools cannot read, the symbol stands for.
    with contextlib.suppress(Exception):
        variable = _variables(image)[symbol.start]
        return symbol.name + dwarf.part(dwarf.type_of(variable), offset)[0]
    return f"{symbol.name}+{offset}" if offset else symbol.name


@functools.lru_cache(maxsize=4)
def _variables(image: Image) -> dict[int | None, dwarf.Entry]:
    """Every variable with a fixed address."""
    entries = (entry for unit in dwarf.units(image.path) for entry in unit.iter_DIEs())
    return {dwarf.fixed_address(entry): entry for entry in entries}
