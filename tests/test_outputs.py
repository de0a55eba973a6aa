"""No command destroys a file of the user's, or leaves one half written."""

import json
import resource
import subprocess
import sys

import pytest
from harness import Baton
from lab_support import start

TRACE = ["run", "--arch", "riscv64", "--trace", "{}", "rendezvous"]
GRADE = ["lab", "grade", "--json", "{}", "nowhere"]


def naming(words, name):
    return [word.format(name) for word in words]


@pytest.mark.parametrize(
    "words, name",
    [(GRADE, "work.tar"), (GRADE, "link"), (TRACE, "baton-lab.json"), (TRACE, "index.html")],
)
def test_another_file_is_refused(baton, words, name):
    start(baton.folder, "2")
    baton(*naming(GRADE, "results.json"))
    subprocess.run(["tar", "-cf", "work.tar", "results.json"], cwd=baton.folder, check=True)
    baton.write("index.html", "<!DOCTYPE html><title>Mine</title>")
    (baton.folder / "link").symlink_to("two.c")
    before = (baton.folder / name).read_bytes()
    result = baton(*naming(words, name))
    assert result.status == 125 and f"would overwrite {name}" in result.err, result
    assert (baton.folder / name).read_bytes() == before


@pytest.mark.parametrize("words, name", [(GRADE, "r.json"), (TRACE, "t.json"), (TRACE, "t.html")])
def test_earlier_output_is_replaced_unless_it_was_edited(baton, words, name):
    path = baton.folder / name
    path.touch(0o600)
    for _ in range(2):
        baton(*naming(words, name))
    assert list(baton.folder.iterdir()) == [path] and path.stat().st_mode & 0o777 == 0o600
    path.write_text(edited := path.read_text() + "My notes")
    kept = name.replace(".", ".kept-1.")
    assert f"is kept as {kept}" in baton(*naming(words, name)).err
    assert (baton.folder / kept).read_text() == edited and "My notes" not in path.read_text()


def test_results_can_go_to_standard_output(baton):
    assert "Could not grade" in json.loads(baton(*naming(GRADE, "/dev/stdout")).out)["output"]


@pytest.mark.parametrize("words", ["start 1 a/new", "start 1 .", "gradescope 1 a.zip"])
def test_a_command_that_runs_out_of_room_leaves_nothing(baton, words):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    python = Baton(baton.folder, sys.executable)  # -B, or the limit cuts Python's cached files too
    result = python("-IB", baton.command, "lab", *words.split(), preexec_fn=limit)
    assert result.status == 125 and "File too large" in result.err, result
    assert not list(baton.folder.iterdir())
