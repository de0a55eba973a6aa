"""Our parsers, fuzzed on the host: the kernel's by libFuzzer under ASan and UBSan, and the tool's
by seeded mutations of a real token and a real trace."""

import base64
import binascii
import contextlib
import dataclasses
import json
import random
import re
import subprocess
from unittest import mock

import pytest
from batontool import check
from batontool.check import tokens
from batontool.common.errors import BatonError
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.program import target
from batontool.run.report import Symbols
from batontool.run.session import Session
from batontool.trace import STREAM, history, page, trace_event, wire
from harness import HANG_SECONDS, ROOT
from parsers import samples

# Each with a function that only a well-formed input reaches, and a second's worth of runs.
KERNEL_PARSERS = {
    "elf": (samples.elf, "clear_rest_of_page", 20_000),
    "acpi": (samples.acpi, "read_fadt", 20_000),
    "device_tree": (samples.device_tree, "use_hart", 2_000),
}


def build_fuzzer(name, folder):
    (source,) = ROOT.glob(f"tests/parsers/*/{name}.c")
    command = ["clang", "-g", "-w", "-fsanitize=fuzzer,address,undefined"]
    command += ["-fno-sanitize-recover=all", "-o", folder / name]
    subprocess.run([*command, "@compile_flags.txt", source], cwd=source.parent, check=True)
    (folder / f"{name}-corpus").mkdir()
    (folder / f"{name}-corpus/sample").write_bytes(KERNEL_PARSERS[name][0](folder))


def run_fuzzer(name, folder, effort, seed):
    runs = effort * KERNEL_PARSERS[name][2]
    command = [folder / name, f"-runs={runs}", f"-seed={seed}", "-print_coverage=1"]
    done = subprocess.run(
        [*command, f"{name}-corpus"], cwd=folder, capture_output=True, timeout=HANG_SECONDS
    )
    report = done.stderr.decode(errors="replace")
    assert done.returncode == 0, report[-4000:]
    assert re.search(rf"^COVERED_FUNC: .* {KERNEL_PARSERS[name][1]} ", report, re.MULTILINE)


@pytest.mark.parametrize("name", KERNEL_PARSERS)
def test_the_kernel_reads_any_bytes_safely(name, tmp_path):
    build_fuzzer(name, tmp_path)
    run_fuzzer(name, tmp_path, effort=1, seed=1)


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 1, 1, 8, len(data)])
        data[start:end] = chance.choice([b"", b"\0", b"\xff" * 9, *3 * [chance.randbytes(1)]])
    return bytes(data)


def fuzz_tokens(folder, effort, seed):
    """Mutations get a right checksum, or they would never pass it."""
    chance = random.Random(seed)
    program = check.build(target.resolve(["philosophers", "naive"]), "x86_64", folder)
    genuine = check.search(program, check.Settings(schedules=5000, seconds=None)).replay
    letters = genuine.removeprefix(tokens.VERSION).upper()
    body = base64.b32decode(letters + "=" * (-len(letters) % 8))[:-2]
    accepted = []
    for _ in range(3000 * effort):
        data = mutated(body, chance)
        data += binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")
        forged = tokens.VERSION + base64.b32encode(data).decode().rstrip("=").lower()
        for text in forged, mutated(genuine.encode(), chance).decode(errors="surrogateescape"):
            with contextlib.suppress(BatonError):
                assert str(tokens.parse(text)) == text.strip()
                accepted.append(text)
    assert len(accepted) > 30 * effort
    for text in accepted[: 30 * effort]:
        try:
            assert (
                check.replay(program, text, check.Settings(timeout=HANG_SECONDS)).verdict == "bug"
            )
        except BatonError as error:
            reasons = "does not fit this run|from a different program|from another release"
            assert re.search(reasons, str(error)), text


def fuzz_traces(folder, effort, seed):
    chance, genuine = random.Random(seed), bytearray()
    chosen = target.resolve(["philosophers", "naive", "--threads", "2"])
    boot = prepare_boot(chosen, Machine("riscv64", seed=seed), folder)
    boot = dataclasses.replace(boot, options={"trace": 1})
    status = Session(boot, Capture(), HANG_SECONDS, streams={STREAM: genuine.extend}).run()
    shown = 0
    with mock.patch.object(history, "Symbols", return_value=Symbols(boot)):  # slow to load
        for _ in range(400 * effort):
            with contextlib.suppress(wire.CutShort):
                timeline = history.retell(wire.decode(mutated(genuine, chance)), boot, "t", status)
                assert "traceEvents" in json.loads(trace_event.render(timeline))
                assert page.render(timeline).encode()
                shown += 1
    assert shown > 20 * effort


@pytest.mark.parametrize("fuzz", [fuzz_tokens, fuzz_traces])
def test_the_tool_reads_any_bytes_or_refuses_them(fuzz, tmp_path):
    fuzz(tmp_path, effort=1, seed=1)


def fuzz_all(folder, seed, effort):
    for name in KERNEL_PARSERS:
        build_fuzzer(name, folder)
        run_fuzzer(name, folder, effort, seed)
    for fuzz in fuzz_tokens, fuzz_traces:
        (folder / fuzz.__name__).mkdir()
        fuzz(folder / fuzz.__name__, effort, seed)
