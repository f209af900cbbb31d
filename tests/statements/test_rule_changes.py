"""What was issued stays as it was issued when a rule or its wording changes."""

import io
import json
import re
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import pytest
from django.core.management import call_command
from django.urls import reverse
from python_calamine import CalamineWorkbook

from billing.explanation import selectors
from billing.settlement import documents
from billing.settlement.bundle.contract_toml import write_contract
from billing.settlement.bundle.files import pack
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle, write_tables
from billing.settlement.charges import outage_counts
from billing.statements import models, tasks
from billing.statements.models import Settlement
from billing.statements.rules.rule_effects import open_effect
from billing.statements.selectors.comparison import MeterComparison
from billing.statements.selectors.doubts import doubts
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing, runs
from billing.statements.services.bundle_import import load_bundle
from contracts.activity.models import Notice
from contracts.dispatch.models import Activation
from contracts.outages.models import Outage
from contracts.registry.selectors import doubts_about
from contracts.registry.services.locking import inputs_changed
from contracts.tabular import events
from contracts.terms import text
from contracts.terms.provisions import CHARGE_LABELS, Charge
from contracts.terms.versions import LATEST, Change, rules_of
from portal.cli import main
from tests.releases.pins import PINS
from tests.statements.steps import JULY, NOW, bytes_of, calculate, issue, load, settlement_of
from tests.support import CASES, api_client, jst, make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")
DIFFERS = "算定時の結果と一致しません"


@pytest.fixture(autouse=True)
def nothing_cached():
    selectors._recent.clear()
    yield
    selectors._recent.clear()


def upgrade():
    """Other code is installed, and the scheduled task comes round."""
    Settlement.objects.update(compared_by="the code before")
    tasks.resume()


@contextmanager
def version_1():
    """Runs are made by version 1, with bundles that name no version and give each reason as it is stored."""

    def unnamed(inputs):
        return pack({"contract.toml": write_contract(inputs.contract), **write_tables(inputs)})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models, "LATEST", 1)
        patch.setattr(runs, "collect", lambda *args: replace(collect(*args), rules=rules_of(1)))
        patch.setattr(runs, "write_bundle", unnamed)
        patch.setattr(events, "_written_exemption", lambda reason, rules: reason)
        yield


@pytest.fixture
def crossed(world):
    """July, issued by version 1 with its one trip exempt for the reason ×."""
    contract = load("chugoku-i-one-trip")
    Outage.objects.update(exemption="×")
    with version_1():
        issued = issue(world, contract)
    upgrade()
    return issued


def correct_reason(contract, reason):
    Outage.objects.update(exemption=reason)
    inputs_changed(contract)


def verify():
    out = io.StringIO()
    call_command("verify", stdout=out)
    return out.getvalue()


def notices(world):
    return [str(each) for each in Notice.objects.filter(recipient=world.clerk, key__regex="^(rules|correction):")]


def sheets_of(response):
    book = CalamineWorkbook.from_filelike(io.BytesIO(response.getvalue()))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def totals(sheets):
    return [row[2] for row in sheets["総括"] if row[1] == "合計"]


@pytest.mark.parametrize(("case", "period"), [("chugoku-i-one-trip", "2023-07"), ("winter-market", "2023-02")])
def test_rewording_changes_no_digest_marks_nothing_and_fails_nothing(world, monkeypatch, case, period):
    contract = load(case)
    issued = issue(world, contract, period)
    waiting = calculate(world, make_contract(world, "chugoku-i-frequency"))
    assert calculate(world, make_contract(world)).failed
    for charge, label in CHARGE_LABELS.items():
        monkeypatch.setitem(CHARGE_LABELS, charge, text.msg(f"新{label.template}"))
    made = text.Message.__init__
    monkeypatch.setattr(text.Message, "__init__", lambda self, template, params={}: made(self, f"{template} ", params))
    monkeypatch.setattr(text.Message, "from_json", lambda data: stored_message(made, data))
    upgrade()
    marks = Settlement.objects.values_list("needs_correction", "run_is_stale", "recheck_due", "rule_effect")
    assert list(marks) == [(False, False, False, None)] * 3
    assert calculate(world, contract, period).figures_digest == issued.run.figures_digest
    assert issuing.issue(actor=world.finance, run=waiting, now=NOW).sequence == 1
    assert [line[:2] for line in verify().splitlines()] == ["OK"] * 5
    assert notices(world) == []


def stored_message(initialize, data):
    """A stored message keeps the wording of its day."""
    message = object.__new__(text.Message)
    params = {k: stored_message(initialize, v) if isinstance(v, dict) else v for k, v in data["params"].items()}
    initialize(message, data["template"], params)
    return message


def test_a_run_of_version_1_explains_itself_as_issued(world, client_of, crossed, tmp_path, capsys):
    client, run = client_of(world.operator), crossed.run
    page = text_of(client.get(reverse("explanation:charge", args=[run.pk, "outage_rebate"])))
    assert DIFFERS not in page and "1,139,240" not in page
    sheets = sheets_of(client.get(reverse("explanation:workbook", args=[run.pk])))
    assert totals(sheets) == [111_167_255] and DIFFERS not in str(sheets) and "バージョン1" in str(sheets)
    assert "--period 2023-07 --rules 1" in text_of(client.get(run.get_absolute_url()))
    assert api_client(world.operator).get(f"/api/v1/runs/{run.pk}/").json()["rules_version"] == 1

    response = client.get(reverse("statements:bundle", args=[run.pk]))
    assert "_rules1.zip" in response["Content-Disposition"]
    (path := tmp_path / "bundle.zip").write_bytes(response.getvalue())
    assert path.read_bytes() == bytes_of(run.bundle)
    for flag, rebate in ((["--rules", "1"], None), ([], -1_139_240)):
        assert main(["settle", str(path), "--period", "2023-07", "--json", *flag]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["charges"].get("outage_rebate") == rebate
        assert ("--rules 1" in printed.err) == (not flag)
    assert main(["settle", str(path), "--period", "2023-06"]) == 0 and not capsys.readouterr().err


def test_a_changed_rule_marks_the_period_with_the_difference_and_the_reason(world, client_of, crossed):
    assert settlement_of(crossed.contract).needs_correction
    page = text_of(client_of(world.clerk).get(crossed.period_url))
    assert "受取が 1,269,669円 減ります" in page and str(Change.NONE_IS_NO_EXEMPTION.reason) in page
    assert str(Change.DUE_AFTER_INVOICE.reason) not in page
    listed = client_of(world.clerk).get(reverse("doubts:index"), {"contract": crossed.contract_id})
    assert "「×」" in text_of(listed) and listed.context["table"][0][3]["text"] == "1,269,669"
    [record] = [each.url for each in doubts_about([crossed.contract], NOW) if each.needs_correction]
    main = re.findall(r'<[^>]*class="button primary"[^>]*>', client_of(world.clerk).get(crossed.period_url).text)
    assert [record in each for each in main] == [True]
    upgrade()
    assert ["算定ルールの変更により内容が変わります" in each for each in notices(world)] == [True]
    assert "-1,269,669円" in verify()


def test_the_stored_exemption_and_the_mark_hold_until_a_clerk_corrects_the_record(world, crossed):
    contract = crossed.contract
    run = calculate(world, contract)
    assert (run.rules_version, run.net_yen) == (LATEST, crossed.run.net_yen)
    assert "免除あり" in zipfile.ZipFile(io.BytesIO(bytes_of(run.bundle))).read("outages.csv").decode()
    assert Settlement.objects.get().needs_correction and settlement_of(contract).needs_correction

    correct_reason(contract, "")
    assert issue(world, contract, reason="免除の誤り", consulted="9月7日に合意").run.net_yen == 111_167_255 - 1_269_669
    upgrade()
    settlement = settlement_of(contract)
    assert not settlement.needs_correction and open_effect(settlement) is None
    assert [line[:2] for line in verify().splitlines()] == ["OK"] * 5


@pytest.mark.parametrize("word", ["なし", "-"])
def test_an_exemption_that_version_1_lost_from_its_own_bundle_is_explained_and_marked(world, client_of, word):
    contract = load("winter-failing")
    Activation.objects.update(exemption=word)
    with version_1():
        run = issue(world, contract, "2023-02").run
    assert "shortfall_rebate" not in run.result["charges"]
    upgrade()
    assert DIFFERS not in text_of(client_of(world.clerk).get(reverse("explanation:charge", args=[run.pk, "base_fee"])))
    effect = open_effect(settlement_of(contract, "2023-02"))
    assert effect.net_yen < 0 and effect.reasons == [Change.NONE_IS_NO_EXEMPTION.reason]


def test_the_real_reason_for_the_exemption_clears_the_mark(crossed):
    correct_reason(crossed.contract, "落雷による不可抗力")
    settlement = settlement_of(crossed.contract)
    assert not settlement.needs_correction and open_effect(settlement) is None


def test_a_due_date_that_alone_moves_is_told_but_asks_for_no_reissue(world, client_of):
    contract = make_contract(world, "okinawa-i-gf", start=date(2024, 4, 1), end=date(2025, 3, 31))
    with version_1():
        late = issue(world, contract, "2024-04", jst("2024-05-29 10:00"))
        issue(world, contract, "2024-05", jst("2024-06-14 10:00"))
    upgrade()
    assert not Settlement.objects.filter(needs_correction=True).exists()
    page = text_of(client_of(world.clerk).get(late.run.get_absolute_url()))
    assert "2024/05/31" in page and "2024/06/28" in page and "再発行は不要" in page
    assert str(Change.DUE_AFTER_INVOICE.reason) in page
    assert ["2024年4月分は、算定ルールの変更により支払期日" in each for each in notices(world)] == [True]


def test_a_moved_due_date_is_listed_for_correction_until_the_payment_is_put_right(world, client_of):
    contract = make_contract(world, "okinawa-i-gf", start=date(2024, 4, 1), end=date(2025, 3, 31))
    with version_1():
        late = issue(world, contract, "2024-04", jst("2024-05-29 10:00"))
    contract.payments.update(due_on=date(2024, 5, 31))
    upgrade()
    client, listed = client_of(world.finance), "正しくは 2024/06/28"
    page = text_of(client.get(late.period_url))
    assert listed in page and "支払期日が変わります" in page
    [doubt] = [each for each in doubts_about([contract], NOW) if each.needs_correction]
    submit(client, doubt.url, {})
    page = text_of(client.get(late.period_url))
    assert listed not in page and "支払期日が変わります" not in page
    assert not any(each.needs_correction for each in doubts_about([contract], NOW))


def test_until_the_scheduler_comes_round_a_period_is_in_doubt_and_its_page_checks_it(world, client_of):
    contract = load("chugoku-i-one-trip")
    Outage.objects.update(exemption="×")
    with version_1():
        issued = issue(world, contract)
    Settlement.objects.update(compared_by="")
    assert [each.code for each in doubts([contract], NOW)] == ["period_being_rechecked"]
    assert "1,269,669円 減ります" in text_of(client_of(world.operator).get(issued.period_url))
    assert [each.code for each in doubts([contract], NOW)] == ["period_needs_correction"]
    assert len(notices(world)) == 1


def test_a_tax_rule_edited_in_place_shows_no_other_total_and_is_no_tampering(world, client_of, monkeypatch):
    issued, client = issue(world, load("chugoku-i-one-trip")), client_of(world.clerk)
    run = issued.run
    monkeypatch.setattr(documents, "CONSUMPTION_TAX_RATES", documents.CONSUMPTION_TAX_RATES[:1])
    sheets = sheets_of(client.get(reverse("explanation:workbook", args=[run.pk])))
    assert totals(sheets) == [111_167_255, 1_269_669]
    assert all(DIFFERS in str(rows[:3]) for rows in sheets.values())
    assert DIFFERS in text_of(client.get(reverse("explanation:charge", args=[run.pk, "base_fee"])))
    preview = client.get(reverse("statements:preview", args=[run.pk, "purchase_statement"]), follow=True)
    assert "再現できない" in text_of(preview)
    assert MeterComparison(issued.contract, JULY).departs_from_issue

    # At 8%, the taxes of 10,106,114 and 115,424 yen are 8,084,891 and 92,339.
    report = verify()
    assert "発行時と違う結果" in report and "-1,998,138円" in report
    upgrade()
    page = text_of(client.get(issued.period_url))
    assert "1,998,138円 減ります" in page and "バージョンを改めずに" in page
    assert settlement_of(issued.contract).needs_correction

    issue(world, issued.contract, reason="税率の誤り", consulted="9月7日に合意")
    assert "-1,998,138円" not in verify()


def test_a_charge_that_comes_to_another_amount_shows_the_issued_one_alone(world, client_of, monkeypatch):
    run, client = issue(world, load("chugoku-i-one-trip")).run, client_of(world.operator)
    monkeypatch.setattr(outage_counts, "days_in_fiscal_year", lambda year: 400)
    page = text_of(client.get(reverse("explanation:charge", args=[run.pk, "outage_rebate"]), {"at": "G1"}))
    assert DIFFERS in page and "1,139,240" in page and "1,028,571" not in page  # the rebate over 350 days
    for query in ({}, {"unit": "G1"}):
        sheets = sheets_of(client.get(reverse("explanation:workbook", args=[run.pk]), query))
        assert str(Charge.OUTAGE_REBATE.label) not in sheets and str(Charge.BASE_FEE.label) in sheets
        assert totals(sheets) == [111_167_255, 1_269_669]


def test_a_bundle_of_version_1_loads_as_that_version_read_it(world):
    inputs = read_bundle(CASES / "chugoku-i-one-trip", rules=1)
    with version_1():
        zipped = write_bundle(replace(inputs, outages=[replace(inputs.outages[0], exemption="×")]))
    loaded = load_bundle(zipped, now=NOW)
    assert [warning.column for warning in loaded.warnings] == ["rules"]
    assert Outage.objects.get().exemption == "×"
    assert "outage_rebate" not in calculate(world, loaded.contract).result["charges"]


def test_naming_the_version_does_not_make_a_loaded_bundle_another(world):
    load("chugoku-i-one-trip")
    for version in range(1, LATEST + 1):
        assert not load_bundle(write_bundle(read_bundle(CASES / "chugoku-i-one-trip", rules=version)), now=NOW).created


def test_a_bundle_that_version_1_read_otherwise_is_still_the_one_that_it_loaded(world):
    bundle = PINS / "bundles" / "exempt-word"
    contract = load_bundle(bundle, now=NOW, rules=1).contract
    assert (
        contract.bundle_digest == "4b5aeefd67c5b03b49e31bcc6d44a4759cfd6d7f62fe9d3b2e12177fdcc4863a"
    )  # as release 0.1.0 stored it
    again = load_bundle(bundle, now=NOW)
    assert (again.contract, again.created, len(again.warnings)) == (contract, False, 1)
    assert Outage.objects.get().exemption == "×"
