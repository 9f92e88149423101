"""Rules about the source itself, which import-linter cannot state."""

import ast
import re
from collections import defaultdict
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from monitor.watches import BUILT_IN

ROOT = Path(__file__).parents[1]
PACKAGES = ("brinkwatch", "ui", "monitor", "drivers", "simulators", "dsp")
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}
NAMES = "|".join(BUILT_IN)
OWN_MODULE = re.compile(rf"(monitor/watches|ui/window/views|ui/report/sections)/({NAMES})")
# The list of watches, and the list of public names.
REGISTRATIONS = ("monitor/watches/__init__.py", "monitor/api/public.py")


def knowledge_of_watches(tree):
    """The lines that name a watch, import from one, or probe an object for a named attribute."""
    for node in ast.walk(tree):
        match node:
            case ast.Constant(str(text)) if text in BUILT_IN:
                yield node.lineno
            case ast.ImportFrom(str(module)) if OWN_MODULE.match(module.replace(".", "/")):
                yield node.lineno
            case ast.Call(ast.Name("hasattr"), [ast.Name("row" | "result" | "watch"), *_]):
                yield node.lineno
            case ast.Call(ast.Name("getattr"), [ast.Name("row" | "result" | "watch"), _, _]):
                yield node.lineno


def test_only_a_watchs_own_modules_know_of_it():
    shared = [name for name in SOURCES if name.startswith(("ui", "monitor"))]
    shared = [name for name in shared if not OWN_MODULE.match(name) and name not in REGISTRATIONS]
    assert [(name, line) for name in shared for line in knowledge_of_watches(SOURCES[name])] == []
    offending = """
from monitor.watches.rhythm.records import RhythmForecast
watch == "trend"
hasattr(row, "p_up")
getattr(row, "state", None)"""
    assert sorted(knowledge_of_watches(ast.parse(offending))) == [2, 3, 4, 5]


@pytest.mark.parametrize("descriptor", BUILT_IN.values(), ids=BUILT_IN)
def test_a_section_is_typed_for_what_its_watch_returns(descriptor):
    """mypy checks both ends, and cannot see that the descriptor's names join them."""
    live, section = descriptor.load("live"), descriptor.load("section")
    assert get_type_hints(live.result)["return"] is live.result_type
    assert get_args(section.__orig_bases__[0]) == (live.result_type,)
    if descriptor.retrospective:
        found = get_type_hints(descriptor.load("retrospective"))["return"]
        assert get_type_hints(live.result_type)["retrospective"] == found | None
        assert descriptor.load("comparison").findings_type is found
        assert BUILT_IN[found.watch] is descriptor


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for name, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
