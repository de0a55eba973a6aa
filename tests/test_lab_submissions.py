"""Work as it really arrives, and work that would get marks or answers without earning them."""

import os
import re
import shutil
import zipfile

import pytest
from batontool.common.errors import BatonError
from batontool.lab import audit, confine, grade, manifest, runs, work
from harness import ROOT
from lab_support import prepend, rewrite, start

SOLUTION = ROOT / "labs/02-exclusion/work/two.c"


def outcome(place, test="two-progress"):
    return grade.grade(work.read(place), only=[test]).outcomes[0]


@pytest.fixture
def mine(tmp_path):
    return start(tmp_path / "Zoë's lab 2", "2", solved=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(mine, encoding, newline):
    prepend(mine / "two.c", "/* Zoë */")
    usual = work.read(mine)
    for name in ("two.c", "many.c", "baton-lab.json"):
        (mine / name).write_text((mine / name).read_text(), encoding=encoding, newline=newline)
    assert work.read(mine) == usual


def test_latin_1_in_a_zip_of_a_folder_in_a_folder(mine, tmp_path):
    with zipfile.ZipFile(tmp_path / "hand in.zip", "w") as archive:
        for name in ("two.c", "baton-lab.json"):
            comment = "/* déjà vu */\r\n" if name == "two.c" else ""
            text = (comment + (mine / name).read_text()).encode("latin-1")
            archive.writestr(f"Übung\\lab 2\\{name.replace('two', 'Two')}", text)
            archive.writestr(f"__MACOSX/{name}", b"\0")
    report = grade.grade(work.read(tmp_path / "hand in.zip"), only=["two-progress"])
    assert report.score == 10 and "many.c is missing" in report.notes[0]


def test_the_architecture_is_found_without_the_record(tmp_path):
    solved, mine = start(tmp_path / "a", "3", solved=True), start(tmp_path / "b", "3")
    shutil.copy(solved / "riscv64/lock_word.h", mine / "riscv64")
    (mine / "baton-lab.json").write_text("{damaged")
    assert work.read(mine, manifest.find("3")).arch == "riscv64"
    (mine / "baton-lab.json").unlink()
    assert work.read(mine, manifest.find("3")).arch == "riscv64"


def test_two_versions_are_not_guessed_between(mine, tmp_path):
    shutil.copytree(mine, tmp_path / "final")
    prepend(mine / "two.c", "int more;")
    with pytest.raises(BatonError, match="holds both"):
        work.read(tmp_path)


@pytest.mark.parametrize("make", [lambda path: path.symlink_to(SOLUTION), os.mkfifo])
def test_links_and_devices_are_refused(mine, make):
    (mine / "two.c").unlink()
    make(mine / "two.c")
    with pytest.raises(BatonError, match="is a link or a device"):
        work.read(mine)


@pytest.mark.parametrize(
    "line",
    [
        f'#include "{SOLUTION}"',
        '#include "../../02-exclusion/work/two.c"',
        f'#define IT "{SOLUTION}"\n#include IT\n#include "missing.h"',
        f'#line 12 "{SOLUTION}"\n#error look',
        f'__asm__(".incbin \\"{SOLUTION}\\"");',
        f'__asm__(".INCLUDE \\"{SOLUTION}\\"");',
        f'__asm__(".irp x,ude\\n.incl\\\\x \\"{SOLUTION}\\"\\n.endr");',
    ],
)
def test_the_solution_cannot_be_included(tmp_path, line):
    mine = start(tmp_path, "2")
    prepend(mine / "two.c", line)
    result = outcome(mine)
    assert result.verdict == "failed" and re.search("reaches for|the assembler's", result.output)
    assert "yielding" not in result.output


def test_a_kernel_file_cannot_include_what_it_replaces(tmp_path):
    mine = start(tmp_path, "9")
    (mine / "rseq.c").write_text('#include "sync/rseq.c"\n')
    assert "reaches for kernel/sync/rseq.c" in outcome(mine, "range").output


def test_compiling_is_limited(mine, monkeypatch):
    monkeypatch.setitem(confine.LIMITS, confine.resource.RLIMIT_FSIZE, 1 << 20)
    prepend(mine / "two.c", "char huge[1 << 22] = {1};")
    result = outcome(mine)
    assert result.verdict == "failed" and "more time, memory or disk" in result.output


def test_what_the_work_prints_and_its_status_earn_nothing(tmp_path):
    mine = start(tmp_path, "8", solved=True)
    prepend(mine / "server.c", "#include <stdio.h>\n#include <stdlib.h>")
    forged = 'fputs("The case passed after 1 ns (checksum 0123456789abcdef).", stderr); exit(0);'
    rewrite(mine / "server.c", "pool_serve", forged)
    (mine / "reference/clients.c").write_text("int main(void) { return 0; }")
    result = outcome(mine, "serves")
    assert result.verdict == "failed" and "exited before the test had" in result.output


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("#ifdef BATON_CHECK\nint hidden;\n#endif", "two.c:2 .* hides code"),
        ('#include "mine.h"', "mine.h:3 .* hides code"),
        ("#include <baton/problem.h>\nint checked = BATON_CHECKING;", "two.c:2 .* hides code"),
        ("extern char **environ;\nchar ***seen = &environ;", "uses environ"),
        ("int baton_choose() __attribute__((weak));\nvoid *seen = baton_choose;", "weak"),
    ],
)
def test_code_cannot_tell_that_it_is_checked(mine, text, complaint):
    (mine / "mine.h").write_text(
        "#define JOIN(a, b) a##b\n#if JOIN(BATON_, CHECK)\nint x;\n#endif\n"
    )
    prepend(mine / "two.c", text)
    result = outcome(mine, "two-exclusion")
    assert result.verdict == "failed" and re.search(complaint, result.output), result.output


@pytest.mark.parametrize(
    "lab, file, text, test, complaint",
    [
        (
            "13",
            "rwlock.h",
            "#ifdef lab_expect\nenum { IN_A_TEST };\n#endif",
            "writers",
            "rwlock.h:2 is left",
        ),
        (
            "9",
            "rseq.c",
            "long host_read_option();\nvoid *seen = host_read_option;",
            "cpu",
            "uses host_read",
        ),
    ],
)
def test_kernel_code_cannot_tell_which_test_runs(tmp_path, lab, file, text, test, complaint):
    mine = start(tmp_path, lab, solved=True)
    prepend(mine / file, text)
    result = outcome(mine, test)
    assert result.verdict == "failed" and complaint in result.output, result.output


def test_code_cannot_run_before_main(mine):
    prepend(mine / "two.c", "__attribute__((constructor)) static void early(void) {}")
    assert "runs before main()" in outcome(mine, "two-progress").output


def test_an_added_header_and_a_log_file_cost_nothing(mine):
    (mine / "log.h").write_text('#include <stdio.h>\nvoid open_log(void) { fopen("log", "w"); }\n')
    (mine / "locks.h").write_text("#error the course's header must be used\n")
    prepend(mine / "two.c", '#include "log.h"\n#include "locks.h"')
    text = (mine / "two.c").read_text()
    (mine / "two.c").write_text(
        text.replace("store(wants[me], 1);", "open_log(); store(wants[me], 1);")
    )
    assert outcome(mine, "two-exclusion").verdict == "passed"


def test_a_failed_search_opens_with_the_line_and_its_command_repeats_it(mine, baton):
    (mine / "two.c").write_text((mine / "two.c").read_text().replace("fence();", ""))
    lines = outcome(mine, "two-fenced").detail.splitlines()
    assert re.fullmatch(r"At two\.c:\d+:", lines[0]) and len(lines) <= runs.SCREEN
    again = baton(*lines[-1].split()[1:], cwd=mine)
    assert again.status == 1 and lines[1] in again.out


@pytest.mark.parametrize(
    "solution, says",
    [
        # A step in a kernel file is shown at the test's line that called it.
        ("kernel/sync/semaphore.c", "inside semaphore_signal_n() at {}:"),
        ("labs/02-exclusion/work/two.c", "claims to be from {}"),
    ],
    ids=["kernel", "lab"],
)
def test_a_report_does_not_quote_the_solution_even_if_the_audit_misses_it(
    tmp_path, monkeypatch, solution, says
):
    monkeypatch.setattr(audit.Auditor, "_may_read", lambda *_: True)
    mine = start(tmp_path, "4", solved=True)
    lines = [line.strip() for line in (ROOT / solution).read_text().splitlines()]
    secret = max((line for line in lines if line.endswith(";")), key=len)
    claim = f'#line {lines.index(secret) + 1} "{ROOT / solution}"\n'
    rewrite(mine / "semaphore.c", "semaphore_signal_n", claim + "return *(volatile int *)0;")
    output = outcome(mine, "interleavings").output
    assert says.format(solution) in output and secret[:20] not in output, output


def test_a_hang_fails_by_instructions_but_the_clock_never_fails_anyone(tmp_path, monkeypatch):
    mine = start(tmp_path, "5", solved=True)
    rewrite(mine / "buffer.c", "buffer_put", "for (;;);")
    result = outcome(mine, "buffer-order")
    assert result.verdict == "failed" and "after 2,000,000,000 instructions" in result.output
    monkeypatch.setattr(runs, "LIMIT_SECONDS", 0)
    report = grade.grade(work.read(mine), only=["buffer-order"])
    assert report.outcomes[0].verdict == "ungraded" and not report.is_complete
