import tomllib
from decimal import Decimal

import pytest

from billing.settlement.bundle import quick_toml

HEADS = [
    "",
    'a = 1.5\n[tso]\nname = "x"',
    "units = []",
    "[[units]] \nid = 1",
    'a = """',
    "a = [",
    "a = 1\r",
    "[units.b]",
]
TABLES = [
    "",
    'id = "G1"\nname = "坂出 #2 = \'a\'"\n\nrated_kw = 600000\nnote = ""\nfee = 0',
    'id = "G1"\r\nrated_kw = 1\r\n',
    'id = "G1"\nid = "G2"',
    "rated_kw = 007",
    "rated_kw = 1.5",
    "rated_kw = 1_000",
    "rated_kw = １",
    "start = 2023-04-01",
    'id = "a\\tb"',
    'id = "a\x7f"',
    'id = "G1" # first',
    'id = "G1"\n[terms]\narea = "x"',
    '"""',
]


def outcome(loads, text):
    try:
        return repr(loads(text))
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("head", HEADS)
def test_it_gives_or_raises_what_tomllib_does(head):
    for table in TABLES:
        text = f'{head}\n[[units]]\nid = "G0"\n[[units]]\n{table}'
        assert outcome(quick_toml.loads, text) == outcome(lambda text: tomllib.loads(text, parse_float=Decimal), text)


def test_plain_units_are_not_passed_to_tomllib(monkeypatch):
    given = []
    monkeypatch.setattr(tomllib, "loads", lambda text, **_options: given.append(text) or {})
    assert quick_toml.loads('a = 1\n[[units]]\nid = "G0"\n') == {"units": [{"id": "G0"}]}
    assert given == ["a = 1"]
