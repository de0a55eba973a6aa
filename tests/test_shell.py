"""Baton's shell, fed from a pipe and typed at through a terminal."""

import re

import pexpect
import pytest
from batontool.program import catalogue

PROMPT = "baton$ "
UP, DOWN, RIGHT, LEFT, HOME, DELETE = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D", "\x1b[H", "\x1b[3~"
CTRL_C, CTRL_D, CTRL_U, CTRL_W, BACKSPACE = "\x03", "\x04", "\x15", "\x17", "\x7f"
ENDLESS = "--rounds 100000000"


def replies(result):
    """What each line printed on standard output."""
    return [part.partition("\n")[2] for part in result.out.split(PROMPT)[1:]]


def test_a_script_is_shown_and_run(baton, arch):
    result = baton.shell("help", "", "sharing", "counter racy", "help barrier", arch=arch)
    assert result.status == 0
    greeting = result.out.partition(PROMPT)[0]
    assert "`philosophers`" in greeting and "`exit`" in greeting
    assert f"{PROMPT}sharing\nsharing threads: ok" in result.out
    assert result.err == "sh: counter exited with status 1\n"
    listing = replies(result)[0].split()
    for variant in catalogue.load():
        assert variant.program in listing
        assert ("" if variant.expect == "ok" else "*") + variant.variant in listing
    assert "--rounds" in replies(result)[4]


def test_quoting(baton):
    lines = {
        "  echo   a\tb  ": "a b",
        """echo 'a  "b"' "c  'd' \\" \\n" e\\ \\ f""": """a  "b" c  'd' " \\n e  f""",
        "echo '' '&' '|' a#b # c": " & | a#b",
        "echo dos\r": "dos",
        "echo caf\u00e9 %s%n": "caf\u00e9 %s%n",
    }
    result = baton.shell(*lines)
    assert replies(result)[:-1] == [reply + "\n" for reply in lines.values()]
    assert not result.err


def test_mistakes_are_explained_and_run_nothing(baton):
    mistakes = {
        "philosofers": "Did you mean `philosophers`?",
        "ls": "no command 'ls'. `help` lists",
        "baton check counter": "your own computer",
        "echo 'open": "quote is still open",
        "echo a | echo b": "no pipes",
        "echo a & echo b": "`&` belongs at the end",
        "exit soon": "from 0 to 255",
        "echo " + "x" * 2000: "not run",
    }
    result = baton.shell(*mistakes, "exit 7", "echo too late")
    assert result.status == 7
    assert not any(replies(result))
    for line, explanation in zip(result.err.splitlines(), mistakes.values(), strict=True):
        assert explanation in line


def test_a_last_line_needs_no_newline_and_a_child_gets_the_rest(baton):
    result = baton("shell", input="sh\nexit 3\nsharing &\nwait\necho last")
    assert result.status == 0
    assert result.err == "sh: sh exited with status 3\n"
    assert "sharing has ended" in result.out
    assert "\nlast\n" in result.out


def test_one_line_gives_its_status(baton):
    lines = ["echo hello", "exit 3", "counter racy", "nonsense", "echo a | b"]
    result = baton.shell(*(f"sh -c '{line}'" for line in lines))
    assert replies(result)[0] == "hello\n"
    assert re.findall(r"sh: (\w+) exited with status (\d+)", result.err) == [
        ("sh", status) for status in ("3", "1", "127", "2")
    ]


def test_system_refuses_a_line_that_is_too_long(baton):
    source = f'#include <stdlib.h>\nint main(void) {{ return system("echo {"x" * 5000}") >> 8; }}'
    result = baton.run(baton.write("long.c", source))
    assert (result.status, result.out) == (2, "") and "too long" in result.err


@pytest.fixture
def terminal(baton, arch):
    with baton.terminal("shell", "--arch", arch) as child:
        child.delaybeforesend = None
        child.expect_exact(PROMPT)
        yield child


def enter(terminal, keys):
    """Types a line, and returns what it printed. The editor's redrawing ends at a newline."""
    terminal.send(keys + "\r")
    terminal.expect_exact("\n")
    terminal.expect(r"(?:^|\n)baton\$ ")
    return terminal.before.strip()


def test_editing_history_and_completion(terminal):
    assert enter(terminal, f"echo ac{LEFT}b{RIGHT}dx{BACKSPACE}") == "abcd"
    assert enter(terminal, f"xcho two{HOME}{DELETE}e") == "two"
    assert enter(terminal, f"{UP}{UP} again") == "abcd again"
    assert enter(terminal, f"echo draft{UP}{DOWN}") == "draft"
    assert enter(terminal, f"junk{CTRL_U}echo one junk{CTRL_W}\u00e9{BACKSPACE}more") == "one more"
    assert enter(terminal, "echo " + "long " * 30) == " ".join(["long"] * 30)
    assert enter(terminal, "phil\tle\t--ro\t1").startswith("philosophers lefty: ok: 5 meals")
    terminal.send("bar\t")
    terminal.expect(r"barber +barrier")
    terminal.send(CTRL_U + CTRL_D)
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 0


def test_ps_and_ctrl_c(terminal):
    enter(terminal, f"philosophers {ENDLESS} &")
    listings = (enter(terminal, "ps") for _ in range(1000))
    listing = next(text for text in listings if 'semaphore "fork' in text)
    rows = [line.split() for line in listing.splitlines()]
    assert rows[0][:4] == ["TID", "PID", "STATE", "CPU"]
    assert any(row[2] == "running" and row[6] == "sh" for row in rows)
    assert any(row[2] == "blocked" and row[6] == "philosopher" for row in rows)

    terminal.send("echo dropped" + CTRL_C + "wait\r")
    terminal.expect_exact("philosophers ended by signal 2")
    assert "\ndropped" not in terminal.before


def test_ctrl_c_ends_a_command_and_never_the_shell(terminal):
    """In a boot of its own: a Ctrl-C that follows another within a second is SIGKILL."""
    terminal.send(f"exclusion {ENDLESS}\r")
    terminal.expect(ENDLESS + r"\r*\n")
    terminal.send(CTRL_C)
    terminal.expect_exact("exclusion ended by signal 2")
    terminal.expect_exact(PROMPT)
    terminal.send(CTRL_C * 3 + "exit 5\r")
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 5
