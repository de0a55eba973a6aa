"""Marks notebook.txt. Students may have this file, so it holds digests and not the findings."""

import hashlib
import re

from batontool.lab.builder import Builder
from batontool.lab.confine import Failed

# For each finding: the digests of the right values, and where to look again.
FINDINGS = {
    "first thread": ("e16541127d12", "Give the name of thread 1, as `ps` shows it."),
    "last call": ("10aa5f85d16f", "Which call in kernel_main() never returns?"),
    "handler": ("3ecd1f9baf2a", "`baton enter` stops in it; the name begins with sys_."),
    "number": ("da01d1dbcbe6", "It is an argument of baton_call(), in the backtrace."),
    "register on x86_64": (
        "2ff8cfc29f24 aae489ace41e",
        "Which register holds the number at the instruction?",
    ),
    "register on riscv64": (
        "b26e64efc0f8 af876e22e7a6",
        "Which register holds the number at the instruction?",
    ),
    "semaphore": ("a310ef140636", "Give its whole name, as `baton locks` shows it."),
    "units": ("e73c76455e0d", "It is the handler's second argument."),
    "woken first": ("d2e0d8acf875", "Give the name of the thread in the first thread_wake()."),
    "left over": ("eb7e7f798589", "Look at the semaphore after `baton leave`."),
}


def digest(name: str, value: str) -> str:
    """Ignores case, quotes and the base of a number. A remark may follow, as in `a7 (x17)`."""
    text = re.sub(r"""[$%"'`;*“”„‘’«»]|(?<=\d),(?=\d{3}\b)""", "", value.lower())
    answer = re.split(r"[(\[=,/#]|\s[-–—]\s", text.lstrip("( "))[0]
    plain = " ".join(answer.split()).strip(" .:)")
    plain = re.sub(r"^(the )?(register|thread|function|semaphore) | (units?|register)$", "", plain)
    if re.fullmatch(r"0x[0-9a-f]{1,16}", plain):
        plain = str(int(plain, 16))
    return hashlib.sha256(f"{name}={plain}".encode()).hexdigest()[:12]


def read(text: str, arch: str) -> dict[str, str]:
    """A name may end in `on ARCH`. Of several lines for one finding, the last counts."""
    rows = (line.partition("=") for line in text.splitlines())
    names = ((" ".join(name.lower().split()), value.strip()) for name, _, value in rows)
    return {name.removesuffix(f" on {arch}"): value for name, value in names if value}


def _mark(builder: Builder, *names: str) -> None:
    found = read(builder.work.files["notebook.txt"].decode(errors="replace"), builder.arch)
    complaints = []
    for name in names:
        right, advice = FINDINGS.get(f"{name} on {builder.arch}") or FINDINGS[name]
        if name not in found:
            complaints.append(f"'{name}' is not filled in.")
        elif digest(name, found[name]) not in right.split():
            complaints.append(f"'{name}' is wrong. {advice}")
    if complaints:
        raise Failed("\n".join(complaints))


def boot(builder: Builder) -> None:
    _mark(builder, "first thread", "last call")


def crossing(builder: Builder) -> None:
    _mark(builder, "handler", "number", "register")


def inside(builder: Builder) -> None:
    _mark(builder, "semaphore", "units", "woken first", "left over")
