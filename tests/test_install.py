"""A fresh clone installs a `baton` that works for an ordinary user once the clone has gone."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from batontool import cli
from harness import CAT, HANG_SECONDS, ROOT, Baton

NOBODY = 65534


def output_of(*command, cwd=ROOT):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=HANG_SECONDS)
    assert done.returncode == 0, done
    return done.stdout


@pytest.fixture
def open_folder():
    """A folder that another user can enter, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        yield Path(name)


def clone_as_on_windows(folder):
    """Clones the working files, so that what is not yet committed is tested too."""
    origin, clone = folder / "origin", folder / "my clone é"
    shutil.copytree(ROOT, origin, ignore=shutil.ignore_patterns(".git", "build", "__pycache__"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    identity += ["-c", "maintenance.auto=false"]  # or git goes on writing in the background
    for words in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        output_of("git", *words, cwd=origin)
    output_of("git", "clone", "-c", "core.autocrlf=true", origin.as_uri(), clone)
    shutil.rmtree(origin)
    return clone


def test_an_installed_baton_works_without_the_checkout(open_folder):
    clone, prefix, home = (
        clone_as_on_windows(open_folder),
        open_folder / "a prefix",
        open_folder / "a home",
    )
    for _ in range(2):  # the second replaces the first
        output_of("make", "install", f"PREFIX={prefix}", cwd=clone)
    shutil.rmtree(clone)
    home.mkdir()
    settings = {"env": {"PATH": "/usr/bin:/bin", "HOME": str(home)}}
    if os.getuid() == 0:
        os.chown(home, NOBODY, NOBODY)
        settings |= {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    baton = Baton(home, prefix / "bin/baton")

    result = baton("run", baton.write("cat.c", CAT), input="hello", **settings)
    assert (result.status, result.out, result.err) == (0, "hello", "")
    result = baton("run", "rendezvous", "wait-first", **settings)
    assert result.status == 123 and " at user/problems/rendezvous.c:" in result.err, result
    result = baton("check", "counter", "racy", **settings)
    assert result.status == 1 and "Data race on counter" in result.out, result
    script = baton.write("script.gdb", "break semaphore_signal_n\ncontinue\nlist\n")
    result = baton("debug", "--gdb-script", script, "rendezvous", **settings)
    assert "kernel/sync/semaphore.c:" in result.out and "spin_lock(" in result.out, result
    assert baton("lab", "start", "4", "my lab", "--solution", **settings).status == 0
    result = baton("lab", "grade", "--only", "stray-wake", "my lab", **settings)
    assert result.status == 0 and "stray-wake: ok" in result.out, result

    assert list(home.glob(".cache/baton/*/build/x86_64/kernel.elf"))
    assert not (prefix / "share/baton/build").exists()


@pytest.mark.parametrize(
    "files, complaint",
    [
        (["share/baton/thesis.txt"], "is not an installed Baton"),
        (["bin/baton"], "is not an installed Baton"),
        (["share/baton/labs/15-mine/lab.toml", "share/baton/installed"], "was changed after"),
    ],
)
def test_install_leaves_other_peoples_files_alone(baton, files, complaint):
    for name in files:
        baton.write(name, "mine")
    command = ["make", "install", f"PREFIX={baton.folder}"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode != 0 and complaint in result.stderr
    assert (baton.folder / files[0]).read_text() == "mine"


@pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="this system does not use dpkg")
def test_the_package_is_whole(tmp_path):
    output_of("make", "deb", f"BUILD={tmp_path}")
    (package,) = tmp_path.glob("*.deb")
    depends = output_of("dpkg-deb", "--field", package, "Depends").strip().split(", ")
    assert {"make", "qemu-system-x86", "gcc-riscv64-linux-gnu", "gdb-multiarch"} <= set(depends)
    assert "python3-pytest" not in depends
    output_of("dpkg-deb", "--extract", package, tmp_path)
    assert "philosophers" in output_of(tmp_path / "usr/bin/baton", "list", cwd="/")
    assert (tmp_path / "usr/share/man/man1/baton.1.gz").exists()
    assert (tmp_path / "usr/share/bash-completion/completions/baton").exists()


def test_the_manual_page_names_only_real_options_and_every_command(baton):
    page = (ROOT / "tools/packaging/baton.1").read_text().replace("\\-", "-")
    assert all(f".B {command}\n" in page for command in cli.COMMANDS)
    helps = "".join(baton(command, "--help").out for command in ("run", "check", "debug"))
    helps += baton("lab", "start", "--help").out
    options = set(re.findall(r"--[a-z-]+", page))
    assert len(options) > 10 and options <= set(re.findall(r"--[a-z-]+", helps))


@pytest.mark.parametrize(
    "line, offered",
    [
        ("doc", "doctor"),
        ("run --se", "--seed"),
        ("run --arch r", "riscv64"),
        ("run philo", "philosophers"),
        ("run philosophers na", "naive"),
        ("lab st", "start"),
        ("lab start 05", "05-patterns"),
        ("lab start --sol", "--solution"),
        ("run my", "my file.c"),
    ],
)
def test_completion(baton, line, offered):
    baton.write("my file.c", "")
    script = """
        . "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _baton "$1" "${@: -1}" "${@: -2:1}"; printf '%s\\n' "${COMPREPLY[@]}"
    """
    words = [ROOT / "tools/packaging/completion.bash", baton.command, *line.split()]
    assert output_of("bash", "-c", script, *words, cwd=baton.folder) == f"{offered}\n"
