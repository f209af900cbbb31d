import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import settle
from billing.settlement.inputs import DatedRate
from billing.statements.selectors.inputs import collect, contract_terms
from billing.statements.services.bundle_import import load_bundle
from contracts.activity.models import AuditEntry, Notice
from contracts.activity.selectors.audit import chain_faults
from contracts.common.agenda import todos_for
from contracts.parties.models import CalendarDay, Company, TaxRate
from contracts.registry.models import Contract, UnitTerms
from contracts.terms.calendar import Calendar
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from contracts.terms.records import AgreedAmount, Party
from contracts.terms.series import SeriesKind
from tests.settlement.test_cases import essentials, expected_of
from tests.support import CASES, ROOT, jst, make_contract

NOW = jst("2026-07-01 10:00")
pytestmark = pytest.mark.django_db


def load(case="chugoku-i-one-trip"):
    return load_bundle(CASES / case if isinstance(case, str) else write_bundle(case), now=NOW)


def changed(case="chugoku-i-one-trip", **terms):
    bundle = read_bundle(CASES / case)
    values = {
        name: value(getattr(bundle.contract, name)) if callable(value) else value for name, value in terms.items()
    }
    return replace(bundle, contract=replace(bundle.contract, **values))


def row_counts():
    return {model._meta.label: model._default_manager.count() for model in apps.get_models()}


def assert_settles_alike(contract, bundle):
    for period in bundle.contract.periods:
        assert essentials(settle(collect(contract, period), period).to_json()) == essentials(
            settle(bundle, period).to_json()
        )


def test_a_load_joins_the_known_companies_is_logged_and_troubles_nobody(world):
    contract = load("shikoku-year").contract
    assert (contract.provider, contract.tso, contract.status) == (world.provider, world.tso, "ended")
    assert Company.objects.count() == 4
    assert "バンドルから契約を登録" in map(str, AuditEntry.objects.filter(contract=contract))
    assert (list(chain_faults()), Notice.objects.count(), todos_for(world.operator, NOW)) == ([], 0, [])


def test_the_bands_are_those_of_the_last_sheet():
    bundle = read_bundle(CASES / "shikoku-year")
    load("shikoku-year")
    last = max((each for each in bundle.prices if each.unit == "G1" and each.start), key=lambda each: each.start)
    terms = UnitTerms.objects.get(unit__code="G1")
    assert (terms.output_edges, terms.downtime_edges) == ([b.lower for b in last.v1], [b.lower for b in last.v3])
    assert terms.thermal and len(terms.output_edges) > 1


@pytest.mark.parametrize("case", ["shikoku-year", "winter-market"])
def test_the_same_bundle_again_changes_nothing_even_as_a_zip(case):
    first, before = load(case), row_counts()
    for again in (load(case), load(read_bundle(CASES / case))):
        assert (again.created, again.contract, row_counts()) == (False, first.contract, before)


def test_a_file_that_was_not_read_is_named_on_every_load(tmp_path):
    folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
    shutil.copy(folder / "outages.csv", folder / "outages (1).csv")
    for created in (True, False):
        loaded = load_bundle(folder, now=NOW)
        assert (loaded.created, [each.file for each in loaded.warnings][:1]) == (created, ["outages (1).csv"])


def test_a_number_that_exists_with_other_content_is_refused(world):
    bundle = read_bundle(CASES / "shikoku-one-slot")
    load(bundle)
    actual = bundle.series[SeriesKind.ACTUAL]
    wh = actual.wh.copy()
    wh[0, 0] += 1
    with pytest.raises(BadInput, match="別の内容"):
        load(replace(bundle, series={**bundle.series, SeriesKind.ACTUAL: replace(actual, wh=wh)}))
    with pytest.raises(BadInput, match="別の内容"):
        load(changed(number=make_contract(world).number))


def test_a_value_that_the_database_would_round_leaves_nothing_behind():
    bundle, before = read_bundle(CASES / "winter-market"), row_counts()
    with pytest.raises(BadInput, match=r"trades\.csv 2行目.*桁数"):
        load(replace(bundle, trades=[replace(bundle.trades[0], bid_kwh=Decimal("1.00001"))]))
    with pytest.raises(BadInput, match=r"contract\.toml.*長すぎます"):
        load(changed(number="N" * 61))
    assert row_counts() == before


def test_the_bundles_tax_rates_hold_whatever_the_companies_own_are(world):
    TaxRate.objects.update(rate=Decimal("0.05"))
    bundle = changed(provider=lambda party: replace(party, tax_rate=None))
    assert_settles_alike(load(bundle).contract, bundle)
    assert set(TaxRate.objects.values_list("rate", flat=True)) == {Decimal("0.05")}


def test_dated_terms_rates_and_the_calendar_come_back_as_they_went_in():
    def amended(units):
        old = replace(units[0], end=date(2023, 7, 10))
        return (old, replace(units[0], start=date(2023, 7, 11), annual_fee=900_000_000), *units[1:])

    raised = (DatedRate(date(2023, 10, 1), Decimal("0.02")),)
    calendar = Calendar(added_holidays=frozenset({date(2023, 8, 25)}), added_closing_days=frozenset({date(2023, 5, 1)}))
    bundle = changed(
        units=amended, calendar=calendar, provider=lambda party: replace(party, tax_rates=raised, address="見本市1番")
    )
    bundle = replace(
        bundle, agreed=[AgreedAmount(period="2023-07", description="工事", payer=Party.TSO, amount_yen=1000)]
    )
    contract = load(bundle).contract
    terms = contract_terms(contract)
    assert (terms.units, terms.calendar, terms.provider.address) == (bundle.contract.units, calendar, "見本市1番")
    assert_settles_alike(contract, bundle)


def test_a_load_changes_nothing_that_other_contracts_rely_on(world):
    make_contract(world)
    raised = (DatedRate(date(2023, 10, 1), Decimal("0.02")),)
    with pytest.raises(BadInput, match="登録済みの税率"):
        load(changed(tso=lambda party: replace(party, tax_rates=raised)))
    calendar = Calendar(added_holidays=frozenset({date(2023, 8, 25)}))
    loaded = load(changed(calendar=calendar, tso=lambda party: replace(party, name="旧 見本送配電")))
    renamed, differing = map(str, loaded.warnings)
    assert "見本送配電株式会社" in renamed and "2023-08-25" in differing
    assert not CalendarDay.objects.exists()


def test_a_company_with_no_registration_number_is_known_by_its_name(world):
    assert (
        load(changed(provider=lambda party: replace(party, registration_number=""))).contract.provider == world.provider
    )
    nameless = {"provider": lambda party: replace(party, registration_number="", name="別の会社")}
    assert load(changed(number="B", **nameless)).contract.provider.name == "別の会社"
    with pytest.raises(BadInput, match="登録番号を指定"):
        load(changed(number="C", provider=lambda party: replace(party, registration_number="", name="第三の会社")))


def test_only_what_the_period_needs_is_collected():
    contract, october = load("shikoku-year").contract, Month(2023, 10)
    inputs = collect(contract, october)
    assert {Month.of(date.fromordinal(day)) for series in inputs.series.values() for day in series.day} == {october}
    assert {Month.of(each.started_at.date()) for each in inputs.starts} == {october}
    cheap = collect(contract, october, series=False)
    assert (cheap.series, cheap.prices) == ({}, inputs.prices)
    assert collect(contract, Month(2030, 1)).series == {}


def test_more_units_are_written_in_bulk(world):
    def queries(count):
        bundle = read_bundle(CASES / "shikoku-year")
        first, codes = bundle.contract.units[0], [f"U{index}" for index in range(count)]
        tables = {
            table: [
                replace(each, unit=code)
                for code in codes
                for each in [row for row in getattr(bundle, table) if row.unit == first.id][:1]
            ]
            for table in ("prices", "starts", "overpower", "outages")
        }
        terms = replace(
            bundle.contract, number=f"N{count}", units=tuple(replace(first, id=code, name=code) for code in codes)
        )
        with CaptureQueriesContext(connection) as captured:
            collect(load(replace(bundle, contract=terms, series={}, **tables)).contract, Month(2023, 7))
        return len(captured)

    queries(1)
    assert queries(20) == queries(2)


def refused(capsys, *args):
    capsys.readouterr()
    with pytest.raises(SystemExit) as stopped:
        call_command(*args)
    out, err = capsys.readouterr()
    assert (stopped.value.code, out) == (2, "")
    return err


def test_bad_input_exits_2_with_every_fault_on_standard_error(tmp_path, capsys):
    folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
    with (folder / "outages.csv").open("a") as file:
        file.write("X9,計画,2023-08-01 00:00,2023-08-02 00:00,,,\nG1,計画,いつか,,,,\n")
    faults = refused(capsys, "load", str(folder))
    assert "X9" in faults and "いつか" in faults
    assert "見つかりません" in refused(capsys, "load", str(tmp_path / "none"))
    assert not Contract.objects.exists()


def test_calculate_says_what_stops_it(world, capsys):
    contract = make_contract(world)
    assert "はありません" in refused(capsys, "calculate", "NONE")
    assert "対象期間を指定" in refused(capsys, "calculate", contract.number)
    assert "算定期間ではありません" in refused(capsys, "calculate", contract.number, "--period", "7月")
    assert "G1" in refused(capsys, "calculate", contract.number, "--period", "2023-07")
    make_contract(world, "chugoku-i-frequency", number=contract.number, tso=world.other_tso)
    assert "--tso" in refused(capsys, "calculate", contract.number, "--period", "2023-07")
    call_command("calculate", contract.number, "--period", "2023-07", "--tso", world.other_tso.registration_number)
    assert "100,000,000" in capsys.readouterr().out


def test_load_names_the_accounts_that_can_see_it(world, capsys):
    call_command("load", str(CASES / "chugoku-i-one-trip"))
    out = capsys.readouterr().out
    assert "clerk@example.com" in out and "operator@example.com" in out and "adduser" not in out


def test_from_an_empty_folder_the_commands_that_load_prints_work(tmp_path):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("DJANGO_SETTINGS_MODULE", "DATABASE_URL")
    }

    def chosei(*args):
        done = subprocess.run(
            [sys.executable, ROOT / "manage.py", *args],
            env=environment | {"CHOSEI_DATA_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    folder = CASES / "winter-failing"
    advice = chosei("load", folder)
    adduser, calculate = (
        advice.split(f"chosei {name} ")[1].splitlines()[0].split() for name in ("adduser", "calculate")
    )
    assert "http" in chosei("adduser", *adduser)
    assert essentials(json.loads(chosei("calculate", *calculate, "--json"))) == essentials(expected_of(folder)[0])
