"""Follows the hunts in docs/debugging.md, and the parts of lab 1 that are done in gdb."""

import re
import shlex

from debugger import in_order
from harness import ROOT

GUIDE = (ROOT / "docs/debugging.md").read_text()


def follow(debug, baton, heading, arch):
    """Types the commands of one section, and returns all that they print."""
    section = GUIDE.partition(f"## {heading}")[2].partition("\n## ")[0]
    said, gdb = "", None
    for prompt, command in re.findall(r"^(\$ baton|\(gdb\)) (.*)", section, re.M):
        if prompt == "(gdb)":
            said += gdb(command)
            continue
        verb, *words = shlex.split(command.replace("docs/", f"{ROOT}/docs/"))
        if "--replay" in words:
            words[words.index("--replay") + 1] = re.search(r"--replay (\S+)", said)[1]
        if verb == "debug":
            gdb = debug(*words, arch=arch)
        else:
            result = baton(verb, "--arch", arch, *words)
            said += result.out + result.err
    return said


def test_lost_wake_up(debug, baton):
    said = follow(debug, baton, "Hunt 1", "riscv64")
    assert in_order(said, "deadlock", "rung = true", "waiting: thread 2", "bell_ring ()")
    assert re.search(r"<interrupt>.*\n.*(bell_await|spin_lock|irq_disable|irq_off)", said)


def test_user_deadlock(debug, baton):
    said = follow(debug, baton, "Hunt 2", "riscv64")
    assert in_order(said, "swap (mine=", "albums[1].lock ->", '"Ann"', "swap.c:14", '"Bob"')


def test_race(debug, baton):
    said = follow(debug, baton, "Hunt 3", "x86_64")
    assert in_order(said, "Assertion failed", '"book #2"', "$1 = 1", '"book #1"', "$2 = 0")
    assert re.search(r"\* +2 +book #2 +running", said)
    assert re.search(r"1 +book #1 +blocked .*mutex lock, held by thread 2", said)


def test_gdb_finds_what_the_first_lab_expects(debug, baton, arch):
    notebook = (ROOT / "labs/01-first-boot/work/notebook.txt").read_text()
    found = dict(re.findall(r"^(\w[\w ]*) = (.+)", notebook.replace(f" on {arch}", ""), re.M))
    assert baton("lab", "start", "--arch", arch, "1", "work").status == 0
    baton.folder /= "work"
    gdb = debug("errand", "follow")
    gdb("break run_errand")
    gdb("continue")
    assert f"{found['handler']} (handle=3, count={found['units']})" in gdb("baton enter")
    assert re.search(rf"\b1 +1 +{found['first thread']} ", gdb("baton threads"))
    assert found["semaphore"] in gdb("baton locks")
    gdb("python next(f for f in batongdb.frames.outwards() if f.pc() < 2**63).select()")
    assert gdb.value(f"${found['register']}") == found["number"]
    gdb("up")
    assert gdb("print/d number").endswith(f"= {found['number']}\n")
    gdb("tbreak thread_wake")
    assert found["woken first"] in gdb("continue")
    assert "run_errand" in gdb("baton leave")
    assert f"value {found['left over']}" in gdb("baton locks")
    kernel_main = (ROOT / "kernel/main.c").read_text()
    assert kernel_main.endswith(f"    {found['last call']}();\n}}\n")
