"""`--trace`: what the kernel records, the JSON, and the page in headless Chromium."""

import itertools
import json
import re

import pytest
from batontool.trace import wire
from browser import Browser
from harness import ROOT

PROGRAMS = ROOT / "tests/debug"
NASTY = "</script><img src=x>&\"'\\xff"
RUNNING, BLOCKED = [0x2F, 0xAE, 0x85], [0xF3, 0xA0, 0x8C]


@pytest.fixture(scope="module")
def chromium():
    browser = Browser()
    yield browser
    browser.close()


@pytest.fixture
def page(baton, chromium):
    """Runs a command with --trace, and opens the page."""

    def show(command, *words, status=0):
        result = baton(command, "--trace", "a page.html", *words)
        assert result.status == status, result
        chromium.open(baton.folder / "a page.html")
        return chromium

    return show


def traced(baton, *words, **options):
    result = baton.run(*words, trace="t.json", **options)
    return result, json.loads((baton.folder / "t.json").read_text())


def events(trace, phase, **wanted):
    found = (event for event in trace["traceEvents"] if event["ph"] == phase)
    return [event for event in found if wanted.items() <= event.items()]


def check_form(trace):
    """Perfetto drops slices that overlap in a thread, and flows whose ends lie in no slice."""
    lanes = {}
    for event in events(trace, "X"):
        assert event["ts"] >= 0 and event["dur"] > 0
        lanes.setdefault((event["pid"], event["tid"]), []).append(event)
    for slices in lanes.values():
        for before, after in itertools.pairwise(slices):
            assert before["ts"] + before["dur"] <= after["ts"] + 1e-4
    assert set(lanes) <= {(e["pid"], e["tid"]) for e in events(trace, "M", name="thread_name")}
    assert [e["id"] for e in events(trace, "s")] == [e["id"] for e in events(trace, "f")]
    for end in events(trace, "s")[:100] + events(trace, "f")[:100]:
        slices = lanes[end["pid"], end["tid"]]
        assert any(0 <= end["ts"] - s["ts"] <= s["dur"] + 1e-4 for s in slices)


@pytest.mark.parametrize("seed", [None, 1])
def test_json_tells_what_happened(baton, arch, seed):
    result, trace = traced(baton, PROGRAMS / "story.c", arch=arch, seed=seed)
    assert (result.status, result.stdout, result.stderr) == (7, b"", b"")
    check_form(trace)
    assert trace["otherData"]["version"] == 1 and trace["otherData"]["lost"] == 0
    assert events(trace, "M", name="thread_name", tid=3)[0]["args"]["name"] == NASTY
    cpus = [e for e in events(trace, "M") if re.fullmatch(r"CPU \d", e["args"]["name"])]
    assert len(cpus) == (1 if seed else 2)

    blocked = events(trace, "X", tid=3, cat="blocked")
    assert [e["name"] for e in blocked] == [f'blocked: semaphore "{NASTY}"', "blocked: till"]
    assert blocked[1]["args"]["holder"] == "main"
    for wait in blocked:
        (end,) = [
            e
            for e in events(trace, "f", cat="wake")
            if abs(e["ts"] - wait["ts"] - wait["dur"]) < 1e-3
        ]
        assert (events(trace, "s", id=end["id"])[0]["tid"], end["tid"]) == (2, 3)

    letters = events(trace, "f", cat="message", tid=3)
    assert [e["args"]["detail"][0] for e in letters] == ["3", "5"]
    lengths = events(trace, "C", name='mailbox "letters"')
    assert [e["args"]["messages"] for e in lengths] == [1, 2, 1, 0]
    waiters = events(trace, "C", name=f'semaphore "{NASTY}"')
    assert [e["args"]["waiters"] for e in waiters] == [1, 0]
    if seed:
        spins = events(trace, "X", cat="spinning")
        assert {e["tid"] for e in spins} == {3} and "in guest at" in spins[0]["args"]["detail"]
        assert sum(e["dur"] for e in spins) > 20_000


def test_tracing_does_not_change_a_seeded_run(baton, arch):
    plain = baton.run(PROGRAMS / "racy.c", arch=arch, seed=9)
    result, _ = traced(baton, PROGRAMS / "racy.c", arch=arch, seed=9)
    assert result.stdout == plain.stdout and plain.out.startswith("digest")


@pytest.mark.parametrize("seed", [2, 3])
def test_a_thread_that_computes_in_short_slices_is_not_spinning(baton, arch, seed):
    _, trace = traced(baton, PROGRAMS / "racy.c", arch=arch, seed=seed)
    assert not events(trace, "X", cat="spinning")


def test_every_abort_of_a_sequence_is_marked(baton, arch):
    result, trace = traced(baton, "rseq", "percpu", arch=arch, seed=1)
    restarts = int(re.search(r"(\d+) restarts", result.out)[1])
    aborts = events(trace, "i", cat="abort")
    assert 0 < len(aborts) <= restarts and "sequences.h" in aborts[0]["name"]


@pytest.mark.parametrize(
    "words, status, outcome",
    [
        (["--in-kernel", PROGRAMS / "driver.c"], 122, "kernel panic"),
        (["--timeout", "0.3", PROGRAMS / "echo.c"], 124, "timeout"),
        ([PROGRAMS / "crash.c"], 139, "exit status 139"),
    ],
)
def test_a_run_that_ends_badly_is_traced(baton, words, status, outcome):
    result, trace = traced(baton, *words, arch="riscv64")
    assert (result.status, trace["otherData"]["outcome"]) == (status, outcome)
    check_form(trace)
    assert events(trace, "X", cat="running")
    assert len(events(trace, "i", cat="fault")) == (status == 139)


def test_a_long_run_counts_what_it_lost_and_draws_only_what_fits(page):
    words = ["--arch", "riscv64", "--seed", 1, "--memory", 128, PROGRAMS / "rally.c", 14000]
    browser = page("run", *words)
    lost, kept = browser("[data.lost, data.events]")
    assert f"first {lost:,} events were lost" in browser.text("lost")
    # Each of the 28,000 turns has a take, a signal, a wake-up, a block and a switch.
    assert lost > 0 and kept > 100_000 and 140_000 - 20 <= lost + kept <= 140_000 + 300
    assert browser("data.threads.map(t => t.name)") == ["main", "pong"]

    browser("{ const fill = pen.fillRect; pen.fillRect = (...a) => (count++, fill.apply(pen, a)) }")
    for factor in (1, 0.1, 0.01, 0.1):
        assert 20 < browser(f"zoom({factor}); var count = 0; draw(); count") < 20 * 1280
    assert browser("view.arrows.length") > 0


def place_of(browser, thread, state):
    """The middle of the thread's longest span in that state, in the window and on the canvas."""
    return browser(
        f"""{{
        const lane = lanes.find(l => l.name == {json.dumps(thread)} && l.thread);
        const spans = lane.spans.filter(s => texts[s[STATE]] == "{state}");
        const [start, end] = spans.sort((a, b) => b[END] - b[START] - a[END] + a[START])[0];
        const [x, y] = [(clampedX(start) + clampedX(end)) / 2, yOf(lane) + 3];
        const colour = [...pen.getImageData(x, y, 1, 1).data].slice(0, 3);
        [x, y + canvas.getBoundingClientRect().top, colour]
    }}"""
    )


def test_a_deadlock_shows_its_graph(page, arch):
    browser = page("run", "--arch", arch, "--seed", 1, "philosophers", "naive", status=123)
    assert "deadlock" in browser.text("summary")
    cycle = browser("[...document.querySelectorAll('#edges .cycle')].map(e => e.textContent)")
    assert cycle == [
        f'philosopher {n} waits for semaphore "fork {(n + 1) % 5}",'
        f" held by philosopher {(n + 1) % 5}"
        for n in range(5)
    ]
    assert "main waits for a thread to end, which is up to philosopher 0" in browser.text("edges")
    words = browser("[...document.querySelectorAll('#graph text')].map(e => e.textContent)")
    assert sorted(words) == [f"{what} {n}" for what in ("fork", "philosopher") for n in range(5)]


def test_priority_inversion_is_named_and_the_chart_answers_the_mouse(page):
    browser = page("run", "--arch", "riscv64", "--seed", 1, "inversion", "semaphore", status=1)
    assert re.match(r"Priority inversion: high .* low .* middle", browser.text("findings"))
    assert place_of(browser, "middle", "running")[2] == RUNNING
    x, y, colour = place_of(browser, "high", "blocked")
    assert colour == BLOCKED
    browser.mouse("Moved", x, y)
    assert 'high\nblocked: semaphore "lock", held by low\nfor ' in browser.text("tip")

    start, end, under = browser(f"[view.start, view.end, timeAt({int(x)})]")
    browser.mouse("Wheel", int(x), y, deltaX=0, deltaY=-800)
    assert browser("view.end - view.start") < (end - start) / 4
    assert browser(f"xOf({under})") == pytest.approx(int(x), abs=1)
    browser.mouse("Pressed", int(x), y, button="left", clickCount=1)
    browser.mouse("Moved", int(x) - 100, y, button="left")
    browser.mouse("Released", int(x) - 100, y, button="left")
    assert browser(f"xOf({under})") == pytest.approx(int(x) - 100, abs=1)
    browser.press("0")
    assert browser("view.start == 0 && view.end == data.length")


@pytest.mark.parametrize(
    "words, kind",
    [
        (["readers-writers", "lightswitch", "--rounds", 60], "starvation"),
        (["readers-writers", "no-starve"], "wait"),
        (["inversion", "inherit"], "wait"),
    ],
)
def test_only_real_trouble_is_named(baton, words, kind):
    _, trace = traced(baton, *words, arch="riscv64", seed=1)
    assert {found["kind"] for found in trace["otherData"]["findings"]} == {kind}


def test_names_stay_text_and_the_page_fetches_nothing(baton, page):
    name = baton.write(
        "<b>$x&.c",
        (PROGRAMS / "story.c")
        .read_text()
        .replace("released = 1", "baton_wait(gate)")
        .replace("released == unused", "baton_wait(gate) == unused"),
    )
    browser = page("run", "--arch", "riscv64", "--seed", 1, name, "</title><i>", status=123)
    assert browser.text("title").startswith("'<b>$x&' '</title><i>'")
    assert f'{NASTY} waits for semaphore "{NASTY}"' in browser.text("edges")
    browser.mouse("Moved", *place_of(browser, NASTY, "blocked")[:2])
    assert browser.text("tip").startswith(NASTY)
    assert browser("document.querySelectorAll('img, b, h1 *, #edges li *, #tip *').length") == 0
    assert len(browser.heard("Network.requestWillBeSent")) == 1


def test_a_schedule_steps_through_the_source(baton, page):
    name = baton.write("orders.c", (PROGRAMS / "orders.c").read_text() + "/* </script><img> */\n")
    browser = page("check", name, status=1)
    assert browser.text("step-count").startswith("Step 1 of ")
    assert "pthread_create(&threads[0]" in browser("document.querySelector('.now').textContent")
    browser.press("ArrowRight")
    assert "LINE_count" in browser("document.querySelector('.now').textContent")
    browser("byId('step-fault').click()")
    assert "locks[!first]" in browser("document.querySelector('.now.fault').textContent")
    assert "</script><img>" in browser.text("source")
    assert browser("document.querySelectorAll('#edges .cycle').length") == 2


@pytest.mark.parametrize("variant, status", [("racy", 1), ("atomic", 0)])
def test_a_schedule_as_json(baton, variant, status):
    result = baton("check", "--json", "--trace", "t.json", "counter", variant)
    assert result.status == status and json.loads(result.out)
    trace = json.loads((baton.folder / "t.json").read_text())
    check_form(trace)
    assert any(e["args"]["file"].endswith("counter.c") for e in events(trace, "X", cat="running"))
    assert len(events(trace, "i", cat="fault")) == 2 * status


@pytest.mark.parametrize("name", ["t.txt", "missing/t.html", "folder.json"])
def test_a_bad_destination_is_refused_before_the_run(baton, name):
    (baton.folder / "folder.json").mkdir()
    result = baton.run("counter", trace=name)
    assert result.status == 125 and "--trace" in result.err and not result.out


def test_a_failed_build_keeps_the_earlier_trace(baton):
    baton.write("t.json", '{"traceEvents": []}')
    result = baton.run(baton.write("bad.c", "nonsense"), trace="t.json", arch="riscv64")
    assert "could not compile" in result.err
    assert (baton.folder / "t.json").read_text() == '{"traceEvents": []}'


def test_both_sides_list_the_same_events():
    header = (ROOT / "kernel/host/trace_buffer.h").read_text()
    assert re.findall(r"^    EVENT_(\w+),", header, re.M) == [kind.name for kind in wire.Kind]


def test_a_trace_that_is_cut_short_is_noticed():
    whole = bytes([9, 1]) + b"a\0" + bytes([0, 1, 0, 5, 4, 0x81, 1, 3, 0])
    assert wire.decode(whole).events == [wire.Event(129, 0, wire.Kind.WAKE, 0, 0, 3, 0, 0)]
    for size in range(len(whole)):
        with pytest.raises(wire.CutShort):
            wire.decode(whole[:size])
