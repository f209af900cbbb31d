from dataclasses import replace
from datetime import datetime

import pytest

from contracts.terms import text
from contracts.terms.clock import JST
from contracts.terms.forms import CHUGOKU_I, WINTER
from contracts.terms.provisions import SupplyClauses
from contracts.terms.readings import READINGS, reading_texts
from contracts.terms.records import Activation, ActivationKind
from contracts.terms.runs import usage
from contracts.terms.text import Message, msg

OTHER = replace(WINTER.supply, clauses=SupplyClauses(hours="第30条第2項", shortfall="第31条"))
NIGHT = Activation(
    kind=ActivationKind.DISPATCH,
    start=datetime(2023, 1, 10, 21, tzinfo=JST),
    end=datetime(2023, 1, 10, 22, tzinfo=JST),
)


@pytest.fixture
def english(monkeypatch):
    catalogue = {
        "上限は%(limit)s回です（%(clause)s）。": "At most %(limit)s (%(clause)s).",
        "第%(number)s条": "Art. %(number)s",
    }
    monkeypatch.setattr(text, "_translate", lambda source: catalogue.get(source, source))


def test_a_warning_is_stored_with_the_clause_of_its_own_form():
    templates = [usage(supply, [NIGHT]).warnings[0].to_json()["template"] for supply in (WINTER.supply, OTHER)]
    assert templates == [
        "%(start)sからの発動に、提供時間外のコマがあります（第7条(2)）。",
        "%(start)sからの発動に、提供時間外のコマがあります（第30条第2項）。",
    ]


def test_a_reading_cites_the_clause_of_its_own_form():
    assert reading_texts(READINGS, WINTER) == [reading.text for reading in READINGS.values()]
    assert READINGS["shortfall-factor"].text.template.startswith("第16条の算式")
    assert reading_texts(["shortfall-factor"], replace(WINTER, supply=OTHER))[0].template.startswith("第31条の算式")


@pytest.mark.parametrize(
    ("clause", "cited"), [("第7条(3)", "Art. 7(3)"), ("第iv条・第9条", "Art. iv・Art. 9"), ("附則5%", "附則5%")]
)
def test_one_translation_serves_every_clause(english, clause, cited):
    stored = msg("上限は%(limit)s回です（%(clause)s）。", limit=12).citing(clause).to_json()
    assert str(Message.from_json(stored)) == f"At most 12 ({cited})."


def test_a_form_without_a_clause_on_offsets_cites_its_clause_on_payment():
    payments = tuple(replace(terms, offset_clause="") for terms in CHUGOKU_I.payments)
    assert (CHUGOKU_I.offset_clause, replace(CHUGOKU_I, payments=payments).offset_clause) == ("第13条第5項", "第13条")
