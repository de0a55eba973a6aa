"""Puts names and source lines into the kernel's reports."""

from .machine import Boot


class Symbols:
    def __init__(self, boot: Boot) -> None:
        self._boot = boot

    def describe(self, word: str, fields: list[str]) -> str:
        return {"site": f"at 0x{fields[1:2]}", "data": f"0x{fields[-1]}", "kernel": ""}[word]

    def place(self, address: int) -> str:
        return f"at {address:#x}"
