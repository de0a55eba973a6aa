"""How long gdb takes to go back from a deadlock."""

import subprocess
from functools import partial

from batontool.common.tree import ARCHITECTURES, ROOT, scratch_folder

from .figures import alternate, print_beside
from .guest import LIMIT_SECONDS, Results, parse

SCRIPT = """python
import time

def timed(command):
    start = time.monotonic()
    gdb.execute(command)
    print(f"\\nresult {time.monotonic() - start:.6f} `{command}`")

timed("continue")
gdb.execute("break baton_wait")
timed("reverse-continue")
gdb.execute("delete")
for command in ("reverse-finish", "reverse-next", "reverse-stepi"):
    timed(command)
print("done")
end
"""


def _measure(arch: str, cpus: int) -> Results:
    with scratch_folder() as scratch:
        (scratch / "script").write_text(SCRIPT)
        command = [f"{ROOT}/tools/baton", "debug", f"--arch={arch}", "--seed=1", f"--cpus={cpus}"]
        command += [f"--timeout={LIMIT_SECONDS}", f"--gdb-script={scratch}/script"]
        command += ["philosophers", "naive"]
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    return parse(result.stdout + result.stderr)


def from_a_deadlock(rounds: int) -> None:
    machines = {
        f"{arch}, {cpus} CPU(s)": partial(_measure, arch, cpus)
        for arch in ARCHITECTURES
        for cpus in (1, 4)
    }
    print_beside("Going backwards", "seconds", alternate(rounds, machines), unit=1)
