"""`baton debug`, with real gdb and real QEMU. The programs are in tests/debug/."""

import json
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pexpect
import pytest
from batontool.debug import launch
from debugger import PROGRAMS, in_order, line_of, place
from elftools.elf.elffile import ELFFile
from harness import HANG_SECONDS, ROOT, children_of, wait_for_end


def test_tour_of_one_thread(debug, baton, arch):
    baton.folder = baton.folder / "elsewhere"
    baton.write(".gdbinit", "echo of another project\\n")
    gdb = debug(PROGRAMS / "tour.c", "21", arch=arch)
    assert "main (argc=2" in gdb.greeting and "warning" not in gdb.greeting

    gdb(f"break {place('tour.c', 'return')}")
    assert "Breakpoint 1, twice (number=21)" in gdb("continue")
    assert gdb("info locals") == "doubled = 42\n"
    gdb("delete")
    assert gdb.value("twice(50)") == "100"
    assert gdb.value("untouched[4096]") == "0"
    gdb("set var untouched[4096] = 7")
    gdb(f"tbreak {place('tour.c', 'write')}")
    gdb("continue")
    assert (gdb.value('$tls("mine")'), gdb.value('$tls("errno")')) == ("41", "9")

    assert "sys_write (" in gdb("baton enter")
    assert gdb.value("size") == "6"
    assert in_order(gdb("bt"), "sys_write", "<system call>", place("tour.c", "write"))
    assert in_order(gdb("baton leave"), "hello", "main (")

    gdb("break on_signal")
    gdb("continue")
    assert in_order(gdb("bt"), "on_signal", "raise", "main (")
    assert in_order(gdb("continue"), "total 42, untouched 7", "exited with code 03")
    assert "not running" in gdb("baton threads")

    gdb("delete")
    gdb("break twice")
    assert re.search(r'Thread 2 "tour" hit Breakpoint \d, twice \(number=21\)', gdb("run"))
    assert "twice (number=5)" in gdb("run 5")
    gdb("break sys_close")
    assert "sys_close (" in gdb("continue")


def test_breakpoints_belong_to_one_process(debug, arch):
    gdb = debug(PROGRAMS / "family.c", arch=arch)
    gdb("break visit")
    gdb("watch visits")
    assert in_order(gdb("continue"), "counter", "visit (who=1)")
    assert in_order(gdb("continue"), "Old value = 0", "New value = 1")
    gdb("delete 2")
    gdb("baton follow all")
    assert in_order(gdb("run"), "Thread 3", "visit (who=10)")
    assert in_order(gdb("continue"), "Thread 2", "visit (who=1)")


def test_breakpoints_spare_another_program_at_the_same_address(debug):
    gdb = debug(PROGRAMS / "family.c", arch="riscv64")
    gdb("baton follow all")
    gdb("tbreak execve")
    gdb("continue")
    with open(ROOT / "build/riscv64/user/programs.elf", "rb") as other:
        gdb(f"break *{ELFFile(other)['e_entry']}")
    gdb("break sys_exit_group")
    assert in_order(gdb("continue"), "counter", "Thread 3", "sys_exit_group")


@pytest.mark.parametrize("machine", [{"cpus": 2}, {"seed": 3}, {"seed": 3, "cpus": 3}], ids=str)
def test_steps_stay_in_their_thread(debug, arch, machine):
    gdb = debug(PROGRAMS / "crowd.c", arch=arch, **machine)
    gdb("break work")
    gdb("continue")
    thread, first = gdb.value("$_thread"), line_of("crowd.c", "first")
    for offset in (1, 2, 4, 5, 7):
        assert gdb("next").startswith(f"{first + offset}\t")
        assert gdb.value("$_thread") == thread
    me = gdb.value("me")
    assert int(me) == int(thread) - 3
    assert f"square (number={me})" in gdb("step")
    assert f"Value returned is $1 = {int(me) ** 2}" in gdb("finish")
    assert "exited normally" in gdb("continue")


def test_every_thread_hits_a_breakpoint_once(debug):
    gdb = debug(PROGRAMS / "crowd.c", arch="riscv64")
    gdb('dprintf square,"squaring %d\\n", number')
    assert sorted(re.findall(r"squaring (\d)", gdb("continue"))) == list("0123")


def test_gdb_names_the_holders_that_the_report_names_in_the_same_words(debug, arch):
    gdb = debug(PROGRAMS / "holders.c", arch=arch)
    told = [
        re.findall(r'thread (\d) "\w+" waits for [^,\n]*(.*)', gdb(command))
        for command in ("continue", "baton deadlock")
    ]
    expected = [("2", ", held by thread 5, which has ended"), ("3", "")]
    expected += [("4", ', held by thread 2 "main"')]
    expected += [(id, ', held by thread 2 "main"') for id in "67"]
    assert sorted(told[0]) == expected == [row for row in told[1] if row[0] != "1"]


def test_deadlock_stops_with_everything_intact(debug, arch):
    gdb = debug(PROGRAMS / "stuck.c", arch=arch)
    assert in_order(gdb("continue"), "baton: deadlock", "transfer (from=0)")
    assert gdb.value("from") == "0"

    threads = gdb("baton threads")
    assert re.search(
        r'\* +3 +2 +alice +blocked +\d +0 +accounts\[1\].lock, held by thread 4 "bob"', threads
    )
    assert re.search(r'5 +2 +<carol&#\$> +blocked .* semaphore "gate"', threads)
    assert re.search(
        r'5 +Thread 5 "<carol&#\$>" \(waits for semaphore "gate"\)', gdb("info threads")
    )
    second = place("stuck.c", "second")
    assert in_order(gdb("baton bt 4"), "futex_wait", "<system call>", "transfer (from=1)", second)
    assert gdb.value("from") == "0", "the selected frame has changed"

    locks = gdb("baton locks")
    assert re.search(r'mutex +accounts\[0\].lock +locked +3 "alice" +4 "bob"', locks)
    assert re.search(r'semaphore +gate +value 0 +5 "<carol', locks)
    assert re.search(r'mailbox +orders +1 of 1 messages +2 "main"', locks)
    assert gdb("baton deadlock") == (
        'The cycle:\n  thread 3 "alice" -> accounts[1].lock ->\n'
        '  thread 4 "bob" -> accounts[0].lock ->\n  thread 3 "alice" again\n'
    )
    assert gdb.value("accounts[1].lock") == "mutex: locked; held by thread 4"

    assert "no thread 99" in gdb("baton bt 99")
    assert "thread's id" in gdb("baton bt alice")
    gdb("baton thread 5")
    gdb("baton view kernel")
    gdb("frame function sys_semaphore_wait")
    assert gdb.value("open->semaphore") == 'semaphore "gate": value 0; waiting: thread 5'
    assert "exited with code 0173" in gdb("continue")


def test_fatal_signals_stop_at_their_line(debug, arch):
    gdb = debug(PROGRAMS / "crash.c", arch=arch)
    stop = gdb("continue")
    assert in_order(stop, "Thread 4", "SIGSEGV", "work (", place("crash.c", "store"))
    assert gdb.value("evidence") == "1234"
    assert "terminated with signal SIGSEGV" in gdb("continue")
    assert in_order(gdb("run assert"), "Thread 4", "SIGABRT", "work (", place("crash.c", "assert"))
    assert gdb.value("evidence") == "1234"


def test_kernel_threads_and_a_panic(debug, arch):
    gdb = debug(PROGRAMS / "driver.c", arch=arch, in_kernel=True, seed=1)
    assert "driver_main (" in gdb.greeting
    gdb("tbreak semaphore_wait")
    assert '<semaphore "ready">' in gdb("continue")
    assert gdb.value("strlen(ready.waiters.label.name)") == "5"
    assert gdb.value("ledger") == 'mutex "ledger": locked; held by thread 1'

    gdb("tbreak context_switch thread 1")
    gdb("continue")
    assert gdb("frame").startswith("#0 ")
    for _ in range(6):
        gdb("stepi 6")
        assert gdb.value("$_thread") == "1"

    stop = gdb("continue")
    called, panicked = place("driver.c", "inlined"), place("driver.c", "panic")
    assert in_order(stop, "kernel panic: on purpose", "was here", "give_up", panicked)
    assert re.search(
        rf"driver_main\+\w+ at \S*{called}, inside inlined give_up.. at \S*{panicked}", stop
    )
    locks = gdb("baton locks")
    assert re.search(r'spinlock +inner +locked +1 "driver"', locks)
    assert re.search(r'mutex +ledger +locked +1 "driver"', locks)
    assert gdb.value("ready") == 'semaphore "ready": value 0'
    assert "value = 0" in gdb("print/r ready")


def test_early_boot(debug, arch):
    gdb = debug(kernel=True, arch=arch)
    assert "kernel_main (" in gdb.greeting
    gdb("tbreak trace_init")
    assert "cpus_found=2" in gdb("continue")
    gdb("break add_programs")
    assert "add_programs ()" in gdb("continue")
    assert re.search(r'\* 1 +Thread 1 "init"', gdb("info threads"))
    gdb("tbreak exec_finish")
    assert re.search(r'Thread 2 "first" hit .*name=.*"sh"', gdb("continue"))
    gdb.child.sendline("continue")
    gdb.child.expect_exact("baton$ ")
    gdb.child.sendline("counter --rounds 1")
    gdb.child.expect("counted 4 of 4")
    gdb.child.sendintr()
    assert "SIGINT" in gdb.answer()


@pytest.mark.parametrize("cpus", [pytest.param(1, marks=pytest.mark.soak), 3])
def test_a_seed_gives_the_same_run_under_gdb(debug, baton, arch, cpus):
    plain = baton.run(PROGRAMS / "racy.c", arch=arch, seed=5, cpus=cpus).out.strip()
    gdb = debug(PROGRAMS / "racy.c", arch=arch, seed=5, cpus=cpus)
    assert "QEMU" not in gdb.greeting
    gdb("break lap")
    gdb("break sys_getppid")
    for _ in range(3):
        gdb("continue")
        gdb("next 3")
        gdb("baton threads")
    gdb("delete")
    gdb(f"tbreak {place('racy.c', 'update')}")
    gdb("continue")
    gdb("next 40")
    gdb("watch laps")
    gdb("continue")
    gdb("delete")
    gdb("break lap if laps < 0")
    gdb("reverse-next")
    assert plain.startswith("digest") and plain in gdb("continue")


def test_a_token_gives_the_same_failure_under_gdb(debug, baton, arch):
    words = ["--no-races", "--json", "--arch", arch, PROGRAMS / "orders.c"]
    token = json.loads(baton("check", *words).out)["replay"]
    gdb = debug(PROGRAMS / "orders.c", arch=arch, replay=token)
    assert "main (" in gdb.greeting
    gdb("tbreak take_both")
    assert "In the schedule's thread" in gdb("continue")
    gdb("next")
    first, second = gdb.value("first"), line_of("orders.c", "second")
    assert re.search(f"^{second}\t", gdb("step"), re.M) and gdb.value("first") == first

    assert in_order(gdb("continue"), "the schedule fails here: deadlock", "orders.c")
    threads = gdb("baton threads")
    assert re.search(
        rf"1 .* blocked +take_both at \S*:{second} +mutex locks\[1\], held by thread 2", threads
    )
    assert in_order(gdb("baton bt 1"), "take_both (", f"orders.c:{second}")
    assert "first = 1" in gdb("baton bt 2 full")
    assert re.search(r"mutex +locks\[0\] +1 .take_both #1. +2 ", gdb("baton locks"))
    assert in_order(gdb("baton deadlock"), '#1" -> mutex locks[1]', '#2" -> mutex locks[0]')
    assert gdb("baton threads") == threads
    gdb("break take_both")
    assert in_order(gdb("reverse-continue"), "Breakpoint 2, take_both (", "orders.c")
    assert "schedule decides" in gdb("signal SIGUSR1") and "checker" in gdb.value("locks[0]")

    # The checker makes the atomic access, but gdb shows only the program's line.
    gdb("delete")
    gdb("watch arrivals")
    counted = line_of("orders.c", "count")
    assert in_order(gdb("reverse-continue"), "New value = 0", "main (", f"orders.c:{counted}")
    assert re.match(r"#0 .* main ", gdb("bt"))
    gdb("baton threads")
    assert int(gdb("reverse-next").split()[0]) in (counted, counted - 1)  # gdbs differ
    assert in_order(gdb("continue"), "New value = 1", "main (", f"orders.c:{counted}")
    assert gdb("next").startswith(f"{counted + 1}\t")


def test_restartable_sequences_are_explained(debug, arch):
    gdb = debug(PROGRAMS / "sequence.c", arch=arch, seed=1)
    gdb("tbreak baton_rseq_add")
    gdb("continue")
    steps = "".join(gdb("stepi") for _ in range(30))
    assert steps.count("inside a restartable sequence") == 1
    assert gdb.value("total") == "1", "steps alone must not abort it"

    gdb("tbreak baton_rseq_add thread 2")
    gdb("continue")
    assert "the thread was preempted inside a restartable sequence" in gdb("next 3")
    assert gdb.value("total") == "1"


def test_terminal_is_shared_and_qemu_ends_with_gdb(debug):
    gdb = debug(PROGRAMS / "echo.c", arch="riscv64")
    processes = children_of(gdb.child.pid)
    assert len(processes) == 2
    assert not listening_ports([gdb.child.pid, *processes])
    gdb.child.sendline("continue")
    gdb.child.expect("ready")
    gdb.child.sendline("hello")
    gdb.child.expect("you said hello")
    gdb.child.sendintr()
    assert "SIGINT" in gdb.answer()
    assert re.search(r"\* +2 +2 +echo +running", gdb("baton threads"))

    names = {Path(f"/proc/{process}/comm").read_text()[:3]: process for process in processes}
    os.kill(names["gdb"], signal.SIGKILL)
    gdb.child.expect(pexpect.EOF)
    wait_for_end(names["qem"])


def listening_ports(processes):
    """The local addresses of these processes' TCP sockets."""
    mine = {os.readlink(link) for p in processes for link in Path(f"/proc/{p}/fd").iterdir()}
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6"))
    rows = (row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:])
    return [row[1] for row in rows if f"socket:[{row[9]}]" in mine]


def test_a_script_leaves_the_input_to_the_program(baton):
    """The script is as a Windows editor saves it."""
    text = f"\ufeffbreak {place('echo.c', 'said')}\r\nc\r\nprint line\r\nbad\r\n"
    script = baton.write("a script.gdb", text)
    words = ["--arch", "riscv64", "--gdb-script", script, "--seed", "1"]
    result = baton("debug", *words, PROGRAMS / "echo.c", input="hi\n")
    assert result.status == 1 and 'Undefined command: "bad"' in result.err
    assert in_order(result.out, "you said hi", '$1 = "hi\\n')


def test_a_time_limit_interrupts(baton):
    """Also a command that resumes the machine again and again."""
    script = f"c\nbreak {place('echo.c', 'turn')} if turns < 0\nc\n"
    words = ["--arch", "riscv64", "--gdb-script", baton.write("s", script), "--timeout", "0.2"]
    result = baton("debug", *words, PROGRAMS / "echo.c")
    assert result.status == 0 and result.out.count("SIGINT") == 2


@pytest.mark.parametrize(
    "words, complaint",
    [
        ([], "nothing to run"),
        (["--gdb-script", "missing.gdb", "counter"], "missing.gdb"),
        (["--gdb-script", "x", "--listen", "0", "counter"], "drop one"),
        (["--seed", "1", "--replay", "x", "counter"], "drop --seed or --replay"),
        (["--listen", "70000"], "65535"),
    ],
)
def test_mistakes_in_usage(baton, words, complaint):
    result = baton("debug", *words)
    assert result.status == 125 and complaint in result.err


def test_a_taken_port_is_named(baton):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = baton("debug", "--arch", "riscv64", "--listen", port)
    assert result.status == 125 and f"port {port} is taken" in result.err


def test_another_user_cannot_take_the_port(monkeypatch, capsys):
    users = iter([os.getuid() + 1, os.getuid()])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        first, second = (socket.create_connection(listener.getsockname()) for _ in range(2))
        with first, second, monkeypatch.context() as patch:
            patch.setattr(os, "getuid", lambda: next(users))
            with launch.accept_own(listener) as served:
                assert served.getpeername() == second.getsockname() and first.recv(1) == b""
    assert "another user" in capsys.readouterr().err


def test_make_qemu_gdb_serves_an_editor(arch):
    """Sends what VS Code sends for the launch configuration, in gdb's machine interface."""
    configured = json.loads(
        (ROOT / ".vscode/launch.json").read_text().replace("${workspaceFolder}", str(ROOT))
    )
    task = json.loads((ROOT / ".vscode/tasks.json").read_text())["tasks"][0]
    settings = configured["configurations"][0]
    make = ["make", "-s", "qemu-gdb", f"ARCH={arch}", "GDB_PORT=0", "PROGRAM=tests/debug/tour.c 4"]
    with pexpect.spawn(
        make[0], make[1:], cwd=ROOT, timeout=HANG_SECONDS, encoding="utf-8"
    ) as server:
        server.expect(task["problemMatcher"]["background"]["endsPattern"] + r" 127.0.0.1:(\d+)\.")
        port = int(server.match[1])
        family = [server.pid]
        for process in family:
            family += children_of(process)
        assert listening_ports(family) == [f"0100007F:{port:04X}"]
        commands = [
            *(command["text"] for command in settings["setupCommands"]),
            f"-file-exec-and-symbols {json.dumps(settings['program'])}",
            f"-target-select remote 127.0.0.1:{port}",
            "-break-insert twice",
            "-exec-continue",
            "-exec-next",
            "-stack-list-variables --all-values",
            "-thread-info",
            "baton threads",
            "-gdb-exit",
        ]
        said = subprocess.run(
            [settings["miDebuggerPath"], "-nx", "--interpreter=mi"],
            input="\n".join(commands) + "\n",
            capture_output=True,
            text=True,
            errors="replace",
            timeout=HANG_SECONDS,
        ).stdout
        server.expect(pexpect.EOF)
    assert "^error" not in said
    assert in_order(said, 'func="twice"', '{name="doubled",value="8"}', 'name="tour"', "WAITS FOR")
    for process in family[1:]:
        wait_for_end(process)
