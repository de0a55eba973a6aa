"""The commands of gdb's reference card. Each does what it does on Linux, where the same script
runs on the same source, or it is refused with a reason."""

import re
import subprocess

import pytest
from debugger import PROGRAMS, in_order, line_of, place
from harness import HANG_SECONDS, flags

# What gdb says of values, signals and the end; and the programs' own lines, which begin with "=".
FACTS = (
    r"^\$\d+ = .*|^Value returned .*|^(?:Old value|New value|Value) = .*|^\d+: \w+ = .*|^= .*"
    r"|(?:received|terminated with|\() ?signal \w+|exited (?:normally|with code \d+)"
)
SOURCE_LINES = r"|^\d+\t.*"
SOAK = pytest.mark.soak


def on_linux(baton, source, script):
    subprocess.run(
        ["cc", "-g", "-static", "-pthread", "-o", baton.folder / "native", source], check=True
    )
    command = ["gdb-multiarch", "-batch", "-nx", "-ex", "start", "-x", script, "native"]
    return talk(baton, command)


def on_baton(baton, source, script, **options):
    return talk(baton, [baton.command, "debug", *flags(options), "--gdb-script", script, source])


def talk(baton, command):
    done = subprocess.run(
        list(map(str, command)),
        cwd=baton.folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=HANG_SECONDS,
    )
    assert done.returncode == 0 and "Python Exception" not in done.stdout, done.stdout
    return done.stdout


def compare(baton, program, commands, pattern=FACTS, **options):
    """Returns the facts, once both have given the same."""
    script = baton.write("script.gdb", "".join(f"{line.strip()}\n" for line in commands))
    ours = re.findall(pattern, on_baton(baton, PROGRAMS / program, script, **options), re.M)
    assert ours == re.findall(pattern, on_linux(baton, PROGRAMS / program, script), re.M)
    return ours


def test_stepping_data_and_calls(baton, arch):
    commands = f"""
        break serve if (int)strcmp(name, "beta") == 0
        continue
        print (int)strlen(name) + (int)memcmp(name, "be", 2)
        print name[0]@4
        up
        down
        delete
        hbreak fill
        continue
        display total
        next
        step
        break {place("card.c", "square")}
        ignore $bpnum 2
        continue
        print i
        delete
        until {line_of("card.c", "sum")}
        undisplay
        print/x squares
        set var squares[5] = 1000
        next
        tbreak {place("card.c", "last")}
        jump {line_of("card.c", "last")}
        print total
        print mean(9, 2) + half(5)
        print quarter(3) + quarter(7)
        watch -location total
        continue
        delete
        finish
        advance mean
        finish
        advance half
        return 8.5
        advance quarter
        finish
        print quarter(1)
        advance quarter
        return 0.125
        advance mirror
        print mirror(point)
        finish
        continue
        print $_exitcode
    """
    facts = compare(baton, "card.c", commands.splitlines(), FACTS + SOURCE_LINES, arch=arch)
    assert "= 1010 2.5 8.5 1.25 0.125 2.5" in facts


@pytest.mark.parametrize(
    "machine",
    [
        {"arch": "x86_64"},
        {"arch": "riscv64", "seed": 1, "cpus": 2},
        pytest.param({"arch": "riscv64"}, marks=SOAK),
        pytest.param({"arch": "x86_64", "seed": 1}, marks=SOAK),
        pytest.param({"arch": "x86_64", "seed": 1, "cpus": 3}, marks=SOAK),
    ],
    ids=str,
)
def test_signals(baton, machine):
    commands = f"""
        tbreak show
        continue
        handle SIGALRM stop
        handle SIGTERM nostop print nopass
        signal SIGUSR2
        step
        print $_caller_is("note", 0)
        continue
        signal 0
        signal SIG40
        catch signal SIGWINCH
        continue
        tbreak {place("signals.c", "join")}
        continue
        eval "thread %d", $_thread + 1
        queue-signal SIGUSR2
        tbreak show
        continue
        signal SIGHUP
    """
    facts = compare(baton, "signals.c", commands.splitlines(), **machine)
    assert "= start: last 12, USR1 0, USR2 1" in facts and "= the sleeper got 12" in facts
    assert facts[-1] == "terminated with signal SIGHUP"


@pytest.mark.parametrize("machine", [{}, pytest.param({"arch": "riscv64", "seed": 1}, marks=SOAK)])
def test_a_shell_reads_the_arguments(baton, machine):
    baton.write("in.txt", "= from the file\n")
    commands = [
        "run '<' 'a > b' \"\" *.txt $((1 + 2)) < in.txt > out.log 2>&1",
        "set args again </dev/null >>out.log 2>/dev/null",
        "start",
        "detach",
        "shell timeout 200 sh -c 'until grep -q again out.log; do sleep 0.01; done'; cat out.log",
    ]
    facts = compare(baton, "invoked.c", commands, **machine)
    assert "= [<][a > b][][in.txt][3] 5 arguments" in facts and "= [again] 1 arguments" in facts


def test_blocked_and_racing_threads(debug, baton, arch):
    """Linux is no oracle here: its gdb, before version 15, fails at calls among threads."""
    other = baton.write("other.c", "static long thread_count = 77;  /* a kernel global's name */")
    gdb = debug(PROGRAMS / "neighbours.c", other, arch=arch, seed=1, cpus=2)
    assert gdb.value("thread_count") == "77"
    gdb(f"tbreak {place('neighbours.c', 'release')}")
    gdb("continue")
    assert "is the kernel's" in gdb('print report("text")')
    assert gdb.value("move_to(1)") == "0"
    for thread in (3, 4):
        gdb(f"thread {thread}")
        gdb(f"set var *limits[0] += {thread}, *limits[1] *= {thread}")
    assert "blocked, so it cannot call" in gdb('print greet("", 1)')
    assert "blocked, so it cannot change" in gdb("return")
    assert "unavailable" not in gdb.value("$fs0" if arch == "riscv64" else "$xmm0")
    gdb("thread 1")
    gdb("set var untouched[4096] = 5")
    assert "runs no program" in gdb("signal SIGUSR1")

    gdb('break greet if strcmp(name, "bob") == 0')
    for round in range(3):
        assert f'"bob", round={round})' in gdb("continue")
    said = gdb("continue")
    assert in_order(said, "bob has limit 12", "exited with code 05")


def test_a_refusal_does_not_lose_a_signal(debug):
    gdb = debug(PROGRAMS / "signals.c", arch="riscv64")
    gdb("handle SIGALRM stop")
    assert "SIGALRM" in gdb("continue")
    assert "only a seeded run" in gdb("reverse-stepi")
    assert "note (" in gdb("stepi")
    assert in_order(gdb("continue"), "= timer: last 14", "SIGUSR1")
    assert "in a system call" in gdb("call note(1)")
    assert "no SIGEMT" in gdb("signal SIGEMT")
    assert "SIGUSR1" in gdb("continue") and gdb.value("got[10]") == "1"


def test_refusals_give_reasons(debug, baton):
    source = baton.folder / baton.write("crash.c", (PROGRAMS / "crash.c").read_text())
    gdb = debug(source)
    for command, reason in {
        "attach 2": "baton follow",
        "catch exec": "--with",
        "checkpoint": "--seed",
        "gcore": "no core files",
        "info signals SIGUSR1": "Until you use `handle`",
        "set cwd /tmp": "starts in /",
        "set detach-on-fork off": "baton follow all",
        "set env A=1": "same environment",
        "set var *(char *)main = 0": "cannot be changed",
        "tty /dev/null": "Redirect",
    }.items():
        assert reason in gdb(command)
    assert gdb("set detach-on-fork on") == ""
    assert "SIGSEGV" in gdb("continue")
    assert "too late" in gdb("signal 0")
    assert "cannot take SIGUSR1" in gdb("signal SIGUSR1")
    source.touch()
    assert in_order(gdb("run < missing"), "crash.c has changed", "missing", "exited with code 01")


def test_ctrl_c_is_passed_on_to_a_blocked_program(debug, baton):
    program = """
        #include <signal.h>
        #include <stdio.h>
        static void note(int number) {}
        int main(void)
        {
            sigset_t none, all;
            sigemptyset(&none), sigfillset(&all);
            sigprocmask(SIG_SETMASK, &all, NULL);
            signal(SIGINT, note);
            puts("waiting");
            sigsuspend(&none);
            return 7;
        }
    """
    gdb = debug(baton.write("wait.c", program), arch="riscv64")
    gdb.child.sendline("continue")
    gdb.child.expect_exact("waiting")
    gdb.child.sendintr()
    assert "SIGINT" in gdb.answer()
    assert "exited with code 07" in gdb("signal SIGINT")
