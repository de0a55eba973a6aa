"""The kernel and the programs depend on no habit of GCC's. `make test-clang` runs this."""

import re
import subprocess

import pytest
from batontool.machine.boot import Boot, Machine
from batontool.machine.console import Capture
from batontool.program import build, catalogue
from batontool.run.session import Session
from harness import HANG_SECONDS, ROOT


@pytest.mark.soak
def test_a_build_with_clang_runs_the_catalogue(arch):
    subprocess.run(
        ["make", "-sj2", "COMPILER=clang", "STRICT=1", f"ARCH={arch}", "kernel"],
        cwd=ROOT,
        check=True,
    )
    out = ROOT / "build/clang" / arch
    kernel = build.Kernel(out / "boot.elf", out / "kernel.elf", out / "user/programs.elf")
    assert b"clang version" in kernel.symbols.read_bytes()

    correct = [f"{v.program} {v.variant}" for v in catalogue.load() if v.expect == "ok"]
    capture = Capture("\n".join([*correct, "philosophers naive"]).encode())
    assert Session(Boot(Machine(arch), kernel), capture, HANG_SECONDS).run() == 0
    passed = re.findall(r"^(\S+ \S+): (?:ok|not run): ", capture.stdout.decode(), re.MULTILINE)
    assert passed == correct, capture.reports
    assert "in baton_wait at user/problems/philosophers.c:" in capture.reports
