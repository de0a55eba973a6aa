"""The cases in conformance/ say how Linux behaves. They must pass on the host and on Baton."""

import functools
import platform
import re
import subprocess

import pytest
from batontool.compile import COMPILE_FLAGS, LINK_FLAGS
from harness import HANG_SECONDS, ROOT

SOURCES = sorted((ROOT / "tests/conformance").glob("*.c"))
CASES = [
    f"{source.stem}/{name}"
    for source in SOURCES
    for name in re.findall(r"^CASE\((\w+)\)", source.read_text(), re.MULTILINE)
]


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    """program(arch) is one static binary with every case."""

    @functools.cache
    def build(arch):
        output = tmp_path_factory.mktemp(arch) / "conformance"
        flags = [*COMPILE_FLAGS, "-Wall", "-Wextra", "-Werror"]
        command = [f"{arch}-linux-gnu-gcc", *flags, *SOURCES, "-o", output, *LINK_FLAGS]
        subprocess.run(command, check=True)
        return output

    return build


def assert_every_case(report, verdicts):
    """A failure shows the lines of the cases that went wrong, or of the one that never ended."""
    lines = dict(re.findall(r"^(\w+/\w+): (.*)", report, re.MULTILINE))
    assert not [f"{name}: {line}" for name, line in lines.items() if line not in verdicts]
    assert sorted(lines) == sorted(CASES)


def test_linux_agrees_with_every_case(program):
    done = subprocess.run(
        [program(platform.machine())], capture_output=True, text=True, timeout=HANG_SECONDS
    )
    assert_every_case(done.stdout, {"ok", "skipped"})
    assert done.returncode == 0


@pytest.mark.parametrize(
    "machine",
    [{"cpus": 4, "checked": True}, {"cpus": 2}, {"seed": 1}],
    ids=["checked", "two-cpus", "seeded"],
)
def test_baton_agrees_with_every_case(baton, program, arch, machine):
    result = baton.run(program(arch), arch=arch, **machine)
    assert_every_case(result.out, {"ok"})
    assert result.status == 0, result
    assert "which Baton lacks" not in result.err
