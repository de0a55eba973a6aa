"""The guide's commands print what it shows, and the API reference's example runs."""

import re
import shlex

import pytest
from harness import ROOT

GUIDE = ROOT / "docs/guide.md"
BLOCKS = re.findall(r"^```console\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL)
STEPS = dict(re.findall(r"^\$ baton (.*)\n((?:(?!\$ ).*\n)*)", "".join(BLOCKS), re.MULTILINE))


def shape(text):
    """The lines without their numbers, which differ from run to run, as their order may."""
    return sorted(re.sub(r"-?\d+(\.\d+)?", "N", line) for line in text.splitlines())


@pytest.mark.parametrize("command", STEPS)
def test_a_step_prints_what_the_guide_shows(baton, command):
    result = baton(*shlex.split(command))
    assert shape(result.out + result.err) == shape(STEPS[command])


def test_the_files_to_read_exist():
    links = re.findall(r"\]\(([^)#]+)", GUIDE.read_text())
    assert len(links) > 20 and len(STEPS) > 20
    assert not [link for link in links if not (GUIDE.parent / link).exists()]


def test_the_example_in_the_reference_runs(baton, arch):
    example = re.search(r"```c\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)[1]
    result = baton.run(baton.write("example.c", example), arch=arch)
    assert (result.status, result.out, result.err) == (0, "worker 7\n", "")
