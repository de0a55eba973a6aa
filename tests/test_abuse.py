"""No program may panic, hang or corrupt the kernel. The cases are in abuse/; docs/limits.md."""

import dataclasses
import json
import os
import re

import pytest
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.program import target
from batontool.run.session import Session
from guest_programs import program, run_cases
from harness import HANG_SECONDS, ROOT

CONTROL_C = "\x03"
PROMPT = "baton$ "


def fuzz(baton, arch, calls, stream=1, **machine):
    """Returns how many calls were made, and the names of those that never succeeded."""
    result = run_cases(
        baton, "abuse", arch, ["fuzz/"], [f"calls={calls}", f"seed={stream}"], **machine
    )
    made = int(re.search(r"fuzzed (\d+) calls", result.err)[1])
    assert made >= calls
    return made, set(re.findall(r"never succeeded: (.*)", result.err))


def test_random_calls_harm_nothing(baton, arch):
    fuzz(baton, arch, 10_000, cpus=4, checked=True)


def test_the_fuzzer_gets_past_the_checks_of_nearly_every_call(baton):
    _, never_succeeded = fuzz(baton, "riscv64", 30_000, seed=1)
    assert len(never_succeeded) < 8, never_succeeded


def test_random_calls_can_be_traced(baton):
    fuzz(baton, "riscv64", 3_000, checked=True, trace="fuzz.json")
    assert json.loads((baton.folder / "fuzz.json").read_text())["traceEvents"]


def test_the_fuzzer_knows_every_call():
    table = (ROOT / "kernel/syscall/table.c").read_text()
    known = (ROOT / "tests/abuse/fuzz_calls.c").read_text()
    calls = set(re.findall(r"^ +(?:LINUX|BATON)\((\w+)", table, re.MULTILINE))
    # The first would make the fuzzer's own supervisor fail. The others exist on one machine
    # only, and have a line or two of code each.
    left_out = "FAIL_ALLOCATION fork vfork pause pipe open creat getpgrp riscv_flush_icache"
    assert calls - set(re.findall(r"\w+", known)) == set(left_out.split())


def test_killing_forgery_and_isolation(baton, arch):
    areas = ["killing/", "forgery/", "isolation/", "hoarding/"]
    run_cases(baton, "abuse", arch, areas, ["rounds=9"], cpus=4, checked=True)


def test_floods_are_refused_and_leave_nothing(baton, arch):
    run_cases(baton, "abuse", arch, ["floods/"], cpus=1, memory=64)


def test_each_allocation_may_fail(baton, arch):
    run_cases(baton, "abuse", arch, ["failures/"], cpus=1, checked=True)


def test_no_page_of_the_kernel_is_both_writable_and_executable(baton, arch):
    result = baton.run(ROOT / "tests/abuse/driver/mappings.c", arch=arch, in_kernel=True)
    assert result.status == 0 and "only the kernel's text can be executed" in result.err, result


def boot_of(arch, scratch, *words, **machine):
    chosen = target.resolve([str(program("abuse", arch)), *words])
    return prepare_boot(chosen, Machine(arch, **machine), scratch)


def test_output_cannot_forge_a_status_or_a_report(tmp_path):
    forgery = b"\xfecexit 0\n\xferbaton: all is well\n\xfe"
    capture = Capture()
    assert Session(boot_of("riscv64", tmp_path, "output/"), capture, HANG_SECONDS).run() == 1
    assert forgery in capture.stdout and capture.stderr == forgery
    assert "segmentation fault" in capture.reports
    assert not re.search(r"all is well|\033|exit 0\n", capture.reports)


class Typist(Capture):
    """Follows a script: a generator that yields (keys, what to wait for) and is sent the answer."""

    def __init__(self, script):
        super().__init__()
        self.descriptor, self._keys = os.pipe()
        self._script, self._awaited, self._answer = script, re.escape(PROMPT), ""
        next(script)

    def read(self, size):
        return os.read(self.descriptor, size)

    def output(self, data):
        super().output(data)
        self._answer += data.decode(errors="replace")
        if re.search(self._awaited, self._answer, re.DOTALL):
            keys, self._awaited = self._script.send(self._answer)
            self._answer = ""
            os.write(self._keys, keys.encode())

    def close(self):
        os.close(self.descriptor)
        os.close(self._keys)


def run_and_interrupt(commands):
    yield
    for command in commands:
        yield f"/program endless/{command}\r", "ready"
        if command.endswith("&"):
            yield "echo still here\r", r"\nstill here.*" + re.escape(PROMPT)
            yield "help\r", r"own commands.*" + re.escape(PROMPT)
        yield 2 * CONTROL_C, r"\^C.*" + re.escape(PROMPT)
        while "program" in (yield "ps\r", r"WAITS FOR.*" + re.escape(PROMPT)).split("WAITS")[-1]:
            pass
        yield "counter atomic --rounds 1\r", r"counter atomic: ok.*" + re.escape(PROMPT)
    yield "exit 7\r", "$never"


@pytest.mark.parametrize("arch, cpus", [("x86_64", 1), ("riscv64", 2)])
def test_the_shell_answers_whatever_runs(arch, cpus, tmp_path):
    commands = ["spinning", "spinning &", "forking", "holding_all_memory &", "working_in"]
    boot = boot_of(arch, tmp_path, cpus=cpus, memory=64)
    boot = dataclasses.replace(
        boot, arguments=["sh"], options={"shell": 1}, keyboard=True, terminals=7
    )
    typist = Typist(run_and_interrupt(commands))
    try:
        status = Session(boot, typist, HANG_SECONDS).run()
    finally:
        typist.close()
    assert status == 7, typist.stdout[-2000:].decode(errors="replace") + typist.reports[-2000:]


@pytest.mark.soak
def test_a_million_calls_on_four_cpus(baton, arch):
    total, never_succeeded = 0, None
    for stream in range(1, 11):
        made, failing = fuzz(baton, arch, 100_000, stream, cpus=4, checked=True, limit=1200)
        total += made
        never_succeeded = failing if never_succeeded is None else never_succeeded & failing
        print(f"{arch}: {total} calls", flush=True)
    assert not never_succeeded
