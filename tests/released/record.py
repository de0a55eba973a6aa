#!/usr/bin/python3
"""Records what a release makes, for test_released.py. It is run once for each release.

tests/released/record.py CHECKOUT_OF_THE_RELEASE FILE.tar.gz
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

COMMANDS = ["run", "shell", "list", "demo", "doctor", "check", "debug"]
COMMANDS += [f"lab {verb}" for verb in ("list", "start", "grade", "batch", "export", "gradescope")]
BUGS = [  # a folder, and what to check in it
    (".", "seats.c"),
    (".", "swap.c"),
    (".", "philosophers naive"),
    (".", "--memory-model tso exclusion peterson-unfenced"),
    ("wrong/04", "interleavings units"),
    ("wrong/10", "quota total"),
    (".", "--memory-model c11 exclusion peterson-unfenced"),
    ("wrong/11", "hoare buffer"),
    ("wrong/12", "mutex pair"),
    ("wrong/13", "--memory-model c11 interleavings table"),
    ("wrong/14", "--memory-model c11 seqlock pair"),
]
ELSEWHERE = "/home/ann/c#, labs"  # stands in for the checkout's path in a folder's Makefile


def record(release, out):
    def baton(words, folder="."):
        command = [release / "tools/baton", *words.split()]
        return subprocess.run(command, cwd=out / folder, capture_output=True, text=True).stdout

    for lab in sorted(release.glob("labs/[0-9]*")):
        baton(f"lab start {lab.name} solved/{lab.name[:2]} --solution")
        shutil.copy(lab / "lab.toml", out / "solved" / lab.name[:2])
    for number in range(10, 15):
        baton(f"lab start {number} wrong/{number}")
    shutil.copytree(out / "solved/04", out / "wrong/04")
    semaphore = out / "wrong/04/semaphore.c"
    semaphore.write_text(semaphore.read_text().replace("semaphore->value--;", ";"))
    baton("lab start 1 class/ann --solution")
    baton("lab batch 1 class grades")
    for makefile in out.glob("*/*/Makefile"):
        makefile.write_text(makefile.read_text().replace(str(release), ELSEWHERE))
    for page in [*out.glob("*/*/reference/*"), *out.glob("*/*/README.md")]:
        page.write_text("")  # no command reads these, and they would double the archive's size

    shutil.copytree(release / "docs/hunts", out, dirs_exist_ok=True)
    shutil.copytree(release / "user/problems", out / "problems")
    baton("run --seed 1 --trace trace.json buffer")
    headers = "".join(path.read_text() for path in release.glob("user/include/baton/*.h"))
    bugs = [(*bug, json.loads(baton(f"check --json {bug[1]}", bug[0]))) for bug in BUGS]
    facts = {
        "flags": {c: sorted(set(re.findall(r"--[a-z-]+", baton(f"{c} -h")))) for c in COMMANDS},
        "names": sorted(set(re.findall(r"\b(?:baton|BATON)_\w+", headers))),
        "list": json.loads(baton("list --json")),
        "bugs": [(folder, words, r["kind"], r["replay"], sorted(r)) for folder, words, r in bugs],
    }
    (out / "facts.json").write_text(json.dumps(facts, indent=1))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        record(Path(sys.argv[1]).resolve(), Path(name))
        tar = ["tar", "--sort=name", "--owner=0", "--group=0", "--numeric-owner", "-C", name]
        subprocess.run([*tar, "-czf", sys.argv[2], "."], check=True)
