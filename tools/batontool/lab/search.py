"""Takes one case of a lab's program through the checker, inside QEMU."""

from collections.abc import Sequence

from ..errors import BatonError
from .bench import Bench
from .manifest import Search


def search_case(bench: Bench, arguments: Sequence[str], settings: Search) -> None:
    raise BatonError("this Baton has no checker")
