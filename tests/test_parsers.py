"""Our parsers, fuzzed on the host: the kernel's with libFuzzer under ASan and UBSan."""

import re
import subprocess

import pytest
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


def fuzz_all(folder, seed, effort):
    for name in KERNEL_PARSERS:
        build_fuzzer(name, folder)
        run_fuzzer(name, folder, effort, seed)
