"""A program written against a release keeps working. Each JSON file here is one release's surface; see surface.py."""

import ast
import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from contracts.compat.moved import MOVED
from tests.releases import surface
from tests.support import ROOT


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def calls(parameters):
    """The shortest and the longest call that these parameters allowed, each by position and by keyword."""
    function = eval(f"lambda {parameters[1:-1].replace('=', '=0')}: 0")
    every, kind = inspect.signature(function).parameters.values(), inspect.Parameter
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    for given in ([each for each in named if each.default is each.empty], named):
        for by_keyword in ({kind.KEYWORD_ONLY}, {kind.POSITIONAL_OR_KEYWORD, kind.KEYWORD_ONLY}):
            keywords = {each.name: each.name for each in given if each.kind in by_keyword}
            yield [each.name for each in given if each.name not in keywords], keywords


def takes(function, parameters):
    if surface.parameters(function) == parameters:
        return True
    try:
        bound = [inspect.signature(function).bind(*args, **keywords).arguments for args, keywords in calls(parameters)]
    except TypeError:
        return False
    return all(name == value for each in bound for name, value in each.items() if isinstance(value, str))


def test_every_name_imports_from_its_old_path_and_takes_its_old_arguments(release):
    broken = []
    for module_name, names in release["names"].items():
        module = import_module(module_name)
        for name, parameters in names.items():
            try:
                value = reduce(getattr, name.split("."), module)
            except (AttributeError, ImportError) as error:
                broken.append(f"{module_name}:{name} is gone: {error}")
                continue
            if inspect.ismodule(value) or (parameters and not takes(value, parameters)):
                broken.append(f"{module_name}:{name} took {parameters}, and takes {surface.parameters(value)}")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda a, b=1, *, c, d=1: 0, True),
        (lambda a, b=1, e=1, *, c=1, **more: 0, True),
        (lambda a, b, *, c, d=1: 0, False),
        (lambda b, a=1, *, c, d=1: 0, False),
        (lambda a, *, b=1, c, d=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, b=1, *, c, d=1, e: 0, False),
    ],
)
def test_a_changed_signature_is_noticed(function, kept):
    assert takes(function, "(a, b=, *, c, d=)") is kept


def test_every_route_flag_and_stored_name_is_kept(release):
    for kind in (surface.routes, surface.flags, surface.identifiers):
        assert set(release[kind.__name__]) - set(kind()) == set()
    newly_required = {line.removesuffix(" required") for line in set(surface.flags()) - set(release["flags"])}
    commands = {line.split()[0] for line in release["flags"]}
    assert not [
        flag for flag in newly_required if flag.split()[0] in commands and f"{flag} required" in surface.flags()
    ]


def test_every_api_field_is_kept_and_none_is_newly_required(release):
    today = surface.api()
    for operation, lines in release["api"].items():
        asked_then, asked_now = (
            {line for line in each if line.startswith("takes") and line.endswith(" required")}
            for each in (lines, today[operation])
        )
        assert set(lines) - asked_then - set(today[operation]) == set(), operation
        assert asked_now - asked_then == set(), operation


def test_the_table_holds_only_names_that_were_released():
    released = set()
    for path in Path(__file__).parent.glob("*.json"):
        for module, names in json.loads(path.read_text(encoding="utf-8"))["names"].items():
            released |= {module, *(f"{module}:{name}" for name in names)}
    assert set(MOVED) - released == set()


def test_no_name_of_today_hides_an_old_one():
    def find(path):
        module, _, name = path.partition(":")
        return getattr(import_module(module), name)

    assert [old for old, new in MOVED.items() if ":" in old and find(old) is not find(new)] == []


def test_the_source_uses_no_old_path():
    """Neither mypy nor import-linter would follow one."""
    old = []
    for path in (path for package in surface.PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = ROOT.joinpath(*f"{node.module}.{alias.name}".split("."))
                exists = inner.is_dir() or inner.with_suffix(".py").exists()
                keys = {node.module, f"{node.module}.{alias.name}", f"{node.module}:{alias.name}"}
                if keys & MOVED.keys() and not exists:
                    old.append(f"{path.relative_to(ROOT)}: {node.module}.{alias.name}")
    assert old == []


def test_old_paths_work_in_every_way_of_importing_and_without_django():
    program = """
import pickle, pytest, sys
from unittest import mock
import billing.settlement.untidy
from billing.settlement import bundle, report
from billing.settlement.outage_ledger import *
from billing.settlement import warnings
from billing.settlement.charges import outage_counts
from billing.settlement.reports import text

assert billing.settlement.untidy.warn_of_untidy_records is warnings.warn_of_untidy_records
assert weight is outage_counts.weight and "as_text" in dir(report) and callable(bundle.read_bundle)
assert pickle.loads(b"cbilling.settlement.report\\nas_text\\n.") is text.as_text
with mock.patch("billing.settlement.report.as_text", "patched"):
    assert text.as_text == "patched"
with pytest.MonkeyPatch.context() as patch:
    patch.setattr(report, "as_text", "patched")
assert callable(text.as_text) and not hasattr(report, "nothing") and "django" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
