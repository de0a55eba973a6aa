"""How tests drive the `baton` command. The fixtures in conftest.py hand these out."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import pexpect

ROOT = Path(__file__).resolve().parents[1]
BATON = ROOT / "tools/baton"
HANG_SECONDS = 300  # only ends a hang; no test may depend on it

CAT = """
#include <stdio.h>
int main(void)
{
    char buffer[3000];
    for (size_t size; (size = fread(buffer, 1, sizeof buffer, stdin));)
        fwrite(buffer, 1, size, stdout);
}
"""


@dataclass
class Result:
    status: int
    stdout: bytes
    stderr: bytes

    @property
    def out(self):
        return self.stdout.decode(errors="replace")

    @property
    def err(self):
        return self.stderr.decode(errors="replace")

    def __repr__(self):
        return f"status {self.status}\n-- stdout\n{self.out[-4000:]}\n-- stderr\n{self.err[-4000:]}"


class Baton:
    """Runs the command as a user would, in a folder of the test's own."""

    def __init__(self, folder, command=BATON):
        self.folder = folder
        self.command = command

    def __call__(self, *words, input=b"", limit=HANG_SECONDS, **settings):
        """`baton WORDS...`. Further settings go to subprocess.run."""
        done = subprocess.run(
            [self.command, *map(str, words)],
            input=input.encode() if isinstance(input, str) else input,
            capture_output=True,
            timeout=limit,
            **{"cwd": self.folder, **settings},
        )
        return Result(done.returncode, done.stdout, done.stderr)

    def run(self, *words, input=b"", **options):
        """`baton run`; arch="riscv64", seed=3 and in_kernel=True become options."""
        return self("run", *flags(options), *words, input=input)

    def shell(self, *lines, **options):
        """Runs these lines in Baton's shell, all in one boot."""
        return self("shell", *flags(options), input="".join(f"{line}\n" for line in lines))

    def terminal(self, *words):
        """`baton WORDS...` on a pseudo-terminal: a pexpect child, to use in a `with`."""
        return pexpect.spawn(
            str(self.command),
            [str(word) for word in words],
            cwd=self.folder,
            timeout=HANG_SECONDS,
            encoding="utf-8",
            codec_errors="replace",
        )

    def write(self, name, text):
        """Writes a file in the test's folder, and returns its name."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return name


def flags(options):
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, value]
    return words


def process_status(process):
    """The state and the parent of a process, or None once it has gone."""
    try:
        state, parent = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[:2]
    except OSError:
        return None
    return None if state == b"Z" else (state, int(parent))


def children_of(parent):
    processes = (int(entry.name) for entry in Path("/proc").glob("[0-9]*"))
    return [p for p in processes if (status := process_status(p)) and status[1] == parent]


def wait_for_end(process):
    """For a process that is not our child."""
    deadline = time.monotonic() + HANG_SECONDS
    while process_status(process):
        assert time.monotonic() < deadline, f"process {process} is still there"
        time.sleep(0.01)
