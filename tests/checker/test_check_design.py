"""The rules that keep the checker's parts apart."""

import re

from batontool.check.actions import Action
from harness import ROOT

CHECKER = ROOT / "tools/checker"


def test_the_core_includes_nothing_of_the_models_or_the_observers():
    for file in (CHECKER / "core").iterdir():
        assert not re.findall(r'#include "(?:models|observers)/', file.read_text()), file


def test_every_action_of_the_runtime_has_words():
    names = set(re.findall(r"X\(([A-Z_]{2,})\)", (CHECKER / "core/action.h").read_text()))
    assert "LOCK" in names and names <= Action.__members__.keys()
