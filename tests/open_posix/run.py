#!/usr/bin/python3
"""Runs the thread, semaphore and message-queue tests of the Open POSIX Test Suite on Baton.

The suite is not part of Baton: `apt-get source posixtestsuite` unpacks it. Its tests are linked
into one program, kept in build/ARCH/open_posix, and run in one boot.
"""

import argparse
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
AREAS = ("pthread_", "sem_", "mq_")
VERDICTS = {0: "pass", 1: "fail", 2: "unresolved", 4: "unsupported", 5: "untested"}
RUN_SECONDS = 7200


def compile_test(arch, suite, source, output, entry):
    """Leaves an object whose only global name is `entry`, its main(). False if it cannot."""
    flags = ["-std=gnu99", "-w", "-pthread", "-fasynchronous-unwind-tables", "-D_GNU_SOURCE"]
    flags += [f"-I{suite / 'include'}", f"-I{source.parent}"]
    compiler = [f"{arch}-linux-gnu-gcc", *flags, "-c", source, "-o", output]
    if subprocess.run(compiler, capture_output=True).returncode != 0:
        return False
    if b" T main\n" not in subprocess.check_output([f"{arch}-linux-gnu-nm", output]):
        output.unlink()
        return False
    rename = [f"--redefine-sym=main={entry}", f"--keep-global-symbol={entry}"]
    subprocess.run([f"{arch}-linux-gnu-objcopy", *rename, output], check=True)
    return True


def build(arch, suite, sources, folder):
    entries = {}
    for name, source in sources.items():
        entry = re.sub(r"\W", "_", f"main_{name}")
        output = folder / f"{entry}.o"
        if output.exists() or compile_test(arch, suite, source, output, entry):
            entries[name] = entry
    table = folder / "table.c"
    table.write_text(
        "".join(f"int {entry}();\n" for entry in entries.values())
        + "const struct { const char *name; int (*main)(); } tests[] = {\n"
        + "".join(f'{{"{name}", {entry}}},\n' for name, entry in entries.items())
        + "{0}};\n"
    )
    program = folder / "runner"
    command = [f"{arch}-linux-gnu-gcc", "-D_GNU_SOURCE", f"-I{ROOT / 'user/include'}", "-static"]
    command += [HERE / "runner.c", table, *(folder / f"{entry}.o" for entry in entries.values())]
    linked = subprocess.run(
        [*command, "-Wl,--eh-frame-hdr", "-lm", "-o", program], capture_output=True
    )
    if linked.returncode != 0:
        sys.exit(os.fsdecode(linked.stderr))
    return program, set(entries)


def verdict(status):
    if status < 0:
        return "timeout"
    return "crash" if os.WIFSIGNALED(status) else VERDICTS.get(os.WEXITSTATUS(status), "fail")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", default="x86_64")
    parser.add_argument("suite", type=Path, help="the folder of the unpacked suite")
    parser.add_argument("prefixes", nargs="*", help="such as sem_wait/; by default, all")
    options = parser.parse_args()
    interfaces = options.suite / "conformance/interfaces"
    sources = {
        f"{source.parent.name}/{source.stem}": source
        for area in AREAS
        for source in sorted(interfaces.glob(f"{area}*/[0-9]*-[0-9]*.c"))
    }
    if not sources:
        parser.error(f"there are no tests in {interfaces}")
    folder = ROOT / "build" / options.arch / "open_posix"
    folder.mkdir(parents=True, exist_ok=True)
    program, built = build(options.arch, options.suite, sources, folder)

    log = folder / "log"
    command = [ROOT / "tools/baton", "run", "--arch", options.arch, "--timeout", str(RUN_SECONDS)]
    with log.open("w") as output:
        subprocess.run(
            [*command, program, *options.prefixes],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    statuses = dict(re.findall(r"^@(\S+) (-?\d+)$", log.read_text(errors="replace"), re.MULTILINE))
    counts = Counter()
    for name in sources:
        if name.startswith(tuple(options.prefixes or [""])):
            missing = "not run" if name in built else "is no program"
            outcome = verdict(int(statuses[name])) if name in statuses else missing
            counts[outcome] += 1
            if outcome != "pass":
                print(f"{name}: {outcome}")
    print(f"{counts['pass']} of {counts.total()} pass: {dict(counts)}. The output is in {log}")
    return 1 if counts["not run"] else 0


if __name__ == "__main__":
    sys.exit(main())
