"""The package `chosei` is what docs/python.md says it is."""

import inspect
import re
import subprocess
import sys
import zipfile
from dataclasses import is_dataclass
from datetime import UTC, date, datetime
from typing import Any, get_args, get_type_hints

import pytest

import chosei
from tests.support import CASES, ROOT, jst

PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")
EXAMPLE, OUTPUT = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", PAGE, re.DOTALL).groups()
NO_DJANGO = "import sys; assert not {'django', 'celery', 'portal'} & sys.modules.keys()"


def run(program, cwd=ROOT):
    return subprocess.run(
        [sys.executable, "-c", program], cwd=cwd, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def test_the_example_prints_what_the_page_shows_and_loads_no_django():
    assert run(EXAMPLE + NO_DJANGO) == OUTPUT


def test_the_page_lists_exactly_the_names_of_the_package():
    listed = [name for cell in re.findall(r"^\| (`.*?) \|", PAGE, re.MULTILINE) for name in re.findall(r"`(\w+)", cell)]
    assert sorted(listed) == sorted(chosei.__all__) == sorted(name for name in vars(chosei) if name[0] != "_")


def test_the_page_gives_each_function_its_own_arguments():
    shown = dict(re.findall(r"^\| `(\w+)\((.*)\)` \|", PAGE, re.MULTILINE))
    functions = {name: value for name, value in vars(chosei).items() if inspect.isfunction(value)}
    assert {name: re.findall(r"(?:^|, )(\w+)", each) for name, each in shown.items()} == {
        name: list(inspect.signature(function).parameters) for name, function in functions.items()
    }


def test_every_type_that_a_caller_meets_is_offered_and_none_is_any():
    def inside(hint):
        return [
            hint,
            *(each for inner in (hint if isinstance(hint, list) else get_args(hint)) for each in inside(inner)),
        ]

    offered = [getattr(chosei, name) for name in chosei.__all__]
    typed = [each for each in offered if inspect.isfunction(each) or is_dataclass(each)]
    typed.remove(chosei.Series)  # numpy's own annotations hold Any
    met = [each for value in typed for hint in get_type_hints(value).values() for each in inside(hint)]
    own = {each for each in met if isinstance(each, type) and each.__module__.startswith(("billing", "contracts"))}
    assert own - {each for each in offered if isinstance(each, type)} == set()
    assert chosei.Result in own and Any not in met


def test_a_bundle_is_read_from_any_kind_of_path(tmp_path):
    class Place:
        def __fspath__(self):
            return str(tmp_path / "bundle.zip")

    zipped = chosei.write_bundle(chosei.read_bundle(CASES / "shikoku-one-slot"))
    (tmp_path / "bundle.zip").write_bytes(zipped)
    for source in (zipped, tmp_path / "bundle.zip", str(tmp_path / "bundle.zip"), Place()):
        assert chosei.write_bundle(chosei.read_bundle(source)) == zipped


@pytest.mark.parametrize(
    "prices", ["winter-supply", chosei.FORMS["winter-supply"], chosei.FORMS["winter-supply"].prices]
)
@pytest.mark.parametrize(
    "week", [date(2024, 1, 6), "2024-01-06", date(2024, 1, 12), datetime(2024, 1, 5, 15, tzinfo=UTC)]
)
def test_a_deadline_is_found_from_any_way_of_naming_the_form_and_the_week(prices, week):
    assert chosei.price_deadline(prices, week) == jst("2023-12-28 14:00")  # the TSO is closed on Tuesday 2 January


@pytest.mark.parametrize(
    ("prices", "week", "fault"),
    [
        ("winter", "2024-01-06", "「winter」はありません"),
        ("chugoku-i-frequency", "2024-01-06", "週ごとの単価の提出がありません"),
        ("winter-supply", "6 January", "2023-04-01 の形"),
    ],
)
def test_a_deadline_that_does_not_exist_is_bad_input(prices, week, fault):
    with pytest.raises(chosei.BadInput, match=fault):
        chosei.price_deadline(prices, week)


def test_the_wheel_holds_the_package_and_its_marker(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "chosei" / "py.typed").exists()
    program = "import chosei, billing, contracts; print(chosei.__file__, billing.__file__, contracts.__file__)"
    assert run(program, tmp_path / "site").count(str(tmp_path)) == 3
