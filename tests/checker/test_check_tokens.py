"""A token survives the round trip, and nothing else passes for one, here or in the runtime."""

import dataclasses
import random
import string

import checking
import pytest
from batontool import check
from batontool.check import tokens
from batontool.common.errors import BatonError

ALPHABET = string.ascii_letters + string.digits + "=- \n\0é\udc80"
PROGRAM = """
static atomic_int count;
THREAD(work) { int seen = count; count = seen + 1; return NULL; }
int main(void) { RUN(work, work); assert(count == 2); }
"""


def any_number(draw):
    return draw.choice([0, 1, 2, 3, 127, 128, 255, 256, draw.getrandbits(32), 2**32 - 1])


def any_token(draw):
    numbers = tuple(any_number(draw) for _ in range(2 + 3 * draw.randrange(6)))
    flags = draw.random() < 0.5, draw.random() < 0.5
    return tokens.Token(draw.choice(tokens.KINDS), *flags, draw.randbytes(4), numbers)


def test_round_trip():
    draw = random.Random(1)
    for _ in range(1000):
        token = any_token(draw)
        assert tokens.parse(f" {token}\n") == token


def test_version_one_keeps_its_meaning():
    token = tokens.parse("b1-aeabw452zaaeqjqcaaugs")
    fingerprint, numbers = b"\x1b\x73\xba\xc8", (0, 72, 38, 2, 0)
    assert token == tokens.Token("assertion", True, False, fingerprint, numbers, release=0)


def test_any_slip_is_refused():
    draw = random.Random(2)
    for _ in range(5000):
        text = str(any_token(draw))
        at = draw.randrange(len(text))
        letter = draw.choice(ALPHABET)
        slips = (text[:at], text[:at] + text[at + 1 :], text[:at] + letter + text[at + 1 :])
        junk = tokens.VERSION + "".join(draw.choices(ALPHABET[: draw.choice([26, 99])], k=at))
        for changed in (*slips, text[:at] + letter + text[at:], junk):
            if changed.strip() != text:
                with pytest.raises(BatonError, match="token"):
                    tokens.parse(changed)


def test_well_formed_nonsense_either_fails_the_same_way_or_is_refused(tmp_path):
    program = checking.build(tmp_path, PROGRAM)
    real = tokens.parse(checking.search(program).replay)
    draw, refused = random.Random(3), 0
    for _ in range(150):
        numbers = list(real.numbers + any_token(draw).numbers[2 : draw.choice([2, 2, 5])])
        numbers[draw.randrange(len(numbers))] = any_number(draw)
        token = dataclasses.replace(real, numbers=tuple(numbers), tso=draw.random() < 0.2)
        try:
            assert check.replay(program, str(token), checking.settings()).kind == "assertion"
        except BatonError as error:
            assert "does not fit" in str(error)
            refused += 1
    assert 50 < refused < 150
