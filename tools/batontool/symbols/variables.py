"""Names the variable at an address as its author would: `forks[2]`, `bank.lock`."""

from . import dwarf
from .image import Image


def variable_name(image: Image, address: int) -> str | None:
    """None unless the address lies in a global or static variable."""
    symbol = image.symbol_at(address)
    if not symbol or symbol.is_code:
        return None
    offset = address - symbol.start
    plain = f"{symbol.name}+{offset}" if offset else symbol.name
    try:
        variable = image.debug_info.variable_at(symbol.start)
        return symbol.name + dwarf.part(dwarf.type_of(variable), offset)[0] if variable else plain
    except Exception as error:
        # The file may come from any compiler, and pyelftools raises errors of every kind. The
        # report of a deadlock must still appear, so the error becomes a part of it.
        return f"{plain} (cannot read its type: {error})"
