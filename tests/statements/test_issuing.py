"""Calculating and issuing."""

import hashlib
import json

import pytest
from django.core.files.storage import default_storage
from django.db import IntegrityError, transaction
from django.http import Http404

from billing.payments.models import Payment
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from billing.statements.models import Document, Issue, Run, Settlement
from billing.statements.rules.issuing import FailedRun, PeriodNotOver, RunAlreadyIssued, SamePerson, StaleRun
from billing.statements.rules.periods import NoSuchPeriod
from billing.statements.selectors.closing import issued_through
from billing.statements.services import issuing, runs
from contracts.activity.models import Notice
from contracts.common.errors import Forbidden
from contracts.common.files import StoreFailed
from contracts.parties.models import Company, TaxRate, User
from contracts.terms.clock import Month
from tests.statements.steps import JULY, NOW, bytes_of, calculate, issue, load, set_slot
from tests.support import CASES, jst, make_contract

LATER = jst("2026-06-10 10:00")


def amounts(documents):
    return {each["kind"]: [each[name] for name in Document.AMOUNTS] for each in documents}


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "shikoku-year",
        "chugoku-ii-ended",
        "chugoku-i-ended",
        "okinawa-standalone",
        "winter-market",
        "winter-dispatch-only",
    ],
)
def test_each_form_issues_the_expected_documents_and_its_bundle_settles_alone(world, case):
    contract, expected = load(case, LATER), json.loads((CASES / case / "expected.json").read_text())[-1]
    issued = issue(world, contract, expected["period"], LATER)
    assert amounts(issued.documents.filter(kind__in=Document.MONEY_KINDS).values()) == amounts(expected["documents"])
    assert issued.documents.filter(kind="quantity_notice").exists() == bool(contract.form.quantity_notice)
    assert settle(read_bundle(bytes_of(issued.run.bundle)), expected["period"]).charges == expected["charges"]
    for document in issued.documents.all():
        assert hashlib.sha256(bytes_of(document.pdf)).hexdigest() == document.sha256
        assert document.issuer == (world.provider if document.kind == "provider_invoice" else world.tso)


@pytest.mark.usefixtures("no_typesetting")
def test_issuing_opens_payments_and_tells_the_provider_without_an_amount(world):
    contract = load("chugoku-i-one-trip")
    assert issued_through(contract) is None
    issue(world, contract)
    assert sorted(Payment.objects.values_list("amount", flat=True)) == [1_269_669, 111_167_255]
    notice = str(Notice.objects.get(recipient=world.provider_finance))
    assert "2023/09/13" in notice and "111" not in notice
    assert issued_through(contract) == JULY.last


@pytest.mark.usefixtures("no_typesetting")
def test_numbers_run_on_by_issuer_and_restart_with_the_fiscal_year_in_japan(world):
    ours, theirs = (make_contract(world, "chugoku-i-frequency", tso=tso) for tso in (world.tso, world.other_tso))
    Company.objects.filter(pk=world.other_tso.pk).update(separates_duties=False)
    issue(world, ours, "2023-04", jst("2024-03-31 23:59"))
    run = calculate(world, theirs, "2023-04", actor=world.other_clerk)
    issuing.issue(actor=world.other_clerk, run=run, now=NOW)
    issue(world, ours, "2023-05", jst("2024-03-31 23:59"))
    issue(world, ours, "2023-06", jst("2024-04-01 00:00"))
    assert list(Document.objects.order_by("pk").values_list("issuer", "fiscal_year", "serial")) == [
        (world.tso.pk, 2023, 1),
        (world.other_tso.pk, 2023, 1),
        (world.tso.pk, 2023, 2),
        (world.tso.pk, 2024, 1),
    ]


@pytest.mark.usefixtures("no_typesetting")
def test_the_calculator_is_told_who_can_issue(world):
    run = calculate(world, load("chugoku-i-one-trip"))
    for step in (issuing.issue, runs.check):
        with pytest.raises(SamePerson, match=r"finance@example\.com"):
            step(actor=world.clerk, run=run, now=NOW)
    User.objects.filter(company=world.tso).exclude(pk=world.clerk.pk).update(is_active=False)
    with pytest.raises(SamePerson, match="自社の管理者"):
        issuing.issue(actor=world.clerk, run=run, now=NOW)
    Company.objects.filter(pk=world.tso.pk).update(separates_duties=False)
    assert issuing.issue(actor=world.clerk, run=run, now=NOW).sequence == 1


@pytest.mark.usefixtures("no_typesetting")
def test_only_the_tsos_clerks_and_finance_issue(world):
    run = calculate(world, load("chugoku-i-one-trip"), actor=world.finance)
    for person in (world.viewer, world.admin, world.provider_finance):
        with pytest.raises(Forbidden):
            issuing.issue(actor=person, run=run, now=NOW)
    with pytest.raises(Http404):
        issuing.issue(actor=world.other_clerk, run=run, now=NOW)
    issuing.issue(actor=world.clerk, run=run, now=NOW)
    with pytest.raises(RunAlreadyIssued):
        issuing.issue(actor=world.clerk, run=run, now=NOW)


@pytest.mark.usefixtures("no_typesetting")
def test_a_stale_run_is_refused_even_before_the_background_check(world):
    contract = load("shikoku-one-slot")
    run = calculate(world, contract)
    set_slot(world.clerk, contract, 120_000)
    with pytest.raises(StaleRun):
        issuing.issue(actor=world.finance, run=run, now=NOW)
    assert not Issue.objects.exists()


@pytest.mark.usefixtures("no_typesetting")
def test_a_change_that_sends_no_signal_makes_a_run_stale_too(world):
    run = calculate(world, make_contract(world, "chugoku-i-frequency"))
    TaxRate.objects.filter(company=world.provider).update(rate="0.011")
    with pytest.raises(StaleRun):
        issuing.issue(actor=world.finance, run=run, now=NOW)


@pytest.mark.usefixtures("no_typesetting")
def test_only_the_latest_sound_run_of_a_finished_period_is_issued(world):
    contract = make_contract(world, "chugoku-i-frequency")
    first, second = calculate(world, contract), calculate(world, contract)
    with pytest.raises(StaleRun):
        issuing.issue(actor=world.finance, run=first, now=NOW)
    with pytest.raises(PeriodNotOver):
        issuing.issue(actor=world.finance, run=second, now=jst("2023-07-31 23:59"))
    with pytest.raises(FailedRun):
        issue(world, make_contract(world))
    with pytest.raises(NoSuchPeriod, match="2023年4月～2024年3月"):
        calculate(world, contract, Month.parse("2024-04"))


@pytest.mark.usefixtures("no_typesetting")
def test_a_provider_sees_issued_runs_and_its_own_trials(world):
    contract = load("chugoku-i-one-trip")
    trial, draft = calculate(world, contract, actor=world.operator), calculate(world, contract)
    assert Settlement.objects.get().run == draft
    assert list(Run.objects.visible_to(world.provider_viewer)) == [trial]
    assert list(Run.objects.visible_to(world.viewer)) == [draft]
    issuing.issue(actor=world.finance, run=draft, now=NOW)
    assert list(Run.objects.visible_to(world.provider_viewer)) == [draft, trial]
    assert not Run.objects.visible_to(world.rival_operator).exists()


@pytest.mark.usefixtures("no_typesetting")
@pytest.mark.parametrize("model", [Document, Issue, Run])
def test_the_database_refuses_to_change_what_was_issued(world, model):
    issue(world, make_contract(world, "chugoku-i-frequency"))
    for change in (lambda: model.objects.update(period="2023-08"), lambda: model.objects.all()._raw_delete("default")):
        with pytest.raises(IntegrityError, match="immutable"), transaction.atomic():
            change()


@pytest.mark.usefixtures("no_typesetting")
@pytest.mark.parametrize("fault", ["refuses", "truncates"])
def test_nothing_is_half_issued_when_the_file_store_fails(world, monkeypatch, fault):
    run = calculate(world, load("chugoku-i-one-trip"))
    save, saved = default_storage.save, []

    def second_fails(name, content):
        if saved and fault == "refuses":
            raise OSError("no space left on device")
        if saved:
            content.file.truncate(100)
        saved.append(save(name, content))
        return saved[-1]

    with monkeypatch.context() as patch, pytest.raises(StoreFailed):
        patch.setattr(default_storage, "save", second_fails)
        issuing.issue(actor=world.finance, run=run, now=NOW)
    assert not (
        Document.objects.exists() or Issue.objects.exists() or Payment.objects.exists() or Notice.objects.exists()
    )
    issuing.issue(actor=world.finance, run=run, now=NOW)
    assert sorted(Document.objects.values_list("serial", flat=True)) == [1, 2]
