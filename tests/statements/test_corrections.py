"""What a change after issue marks, and how a period is reissued."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from billing.payments.models import Entry
from billing.statements.models import Consultation, Document, Settlement
from billing.statements.rules.issuing import ConsultationNeeded, NothingToCorrect
from billing.statements.selectors.board import PeriodState, board_of
from billing.statements.selectors.closing import obstacles
from billing.statements.selectors.periods import current_documents
from billing.statements.services import agreed_amounts, consultations, issuing, rechecks, responses
from contracts.activity.models import AuditEntry, Notice
from contracts.common.errors import Refusal
from contracts.outages.services import reliefs
from contracts.outages.services.loading import load_outages
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import Month
from contracts.terms.records import Outage
from tests.outages.steps import accept, claim, trip
from tests.statements.steps import JULY, NOW, bytes_of, calculate, issue, load, pdf_text, set_slot, settlement_of
from tests.support import jst, make_contract

LATER = jst("2024-05-10 10:00")


def add_outage(contract, start, end, planned=False):
    load_outages(
        contract, [Outage(unit="G1", planned=planned, start=jst(start), end=jst(end), available_kw=Decimal(0))], LATER
    )
    inputs_changed(contract, jst(start).date(), jst(end).date())


def to_correct():
    rechecks.recheck_due(LATER)
    assert not Settlement.objects.filter(recheck_due=True).exists()
    return sorted(Settlement.objects.filter(needs_correction=True).values_list("period", flat=True))


def add_amount(world, contract, **fields):
    usual = {"period": JULY, "description": "調相運転費", "payer": "tso", "amount_yen": 1_000_000, "tax": "consumption"}
    return agreed_amounts.add(actor=world.clerk, contract=contract, now=NOW, **usual | fields)


@pytest.mark.usefixtures("no_typesetting")
def test_an_outage_marks_the_months_that_it_really_touches(world):
    """Okinawa deducts July's rebate in August, and 60 days out exceed the 45 allowed in the final month."""
    contract = make_contract(world, "okinawa-i-gf")
    for period in ("2023-06", "2023-07", "2023-08", "2023-09", "2024-03"):
        issue(world, contract, period, LATER)
    add_outage(contract, "2023-07-10 18:00", "2023-07-10 20:00")
    assert to_correct() == ["2023-08"]
    add_outage(contract, "2023-04-01 00:00", "2023-05-31 00:00", planned=True)
    assert to_correct() == ["2023-08", "2024-03"]
    assert Notice.objects.filter(recipient=world.clerk, key__startswith="correction:").count() == 2


@pytest.mark.usefixtures("no_typesetting")
@pytest.mark.parametrize("side", ["clerk", "operator"])
def test_revoking_a_relief_marks_the_issued_month_for_correction(world, side):
    contract = make_contract(world, "chugoku-i-frequency")
    relief = accept(world, claim(world.operator, trip(world, contract), "force_majeure", "2023-07-10 18:00"))
    for period in ("2023-06", "2023-07", "2023-08"):
        issue(world, contract, period, LATER)
    assert to_correct() == []
    reliefs.revoke_relief(actor=getattr(world, side), relief=relief, reason="誤り", now=LATER)
    assert to_correct() == ["2023-07"]
    (row,) = board_of(world.clerk, [contract], JULY, LATER.date())
    assert row.state == PeriodState.CORRECTION
    assert Notice.objects.filter(recipient=world.clerk, key__startswith="correction:").count() == 1


@pytest.mark.usefixtures("no_typesetting")
def test_undoing_a_change_clears_the_mark(world):
    contract = make_contract(world, "chugoku-i-frequency")
    issue(world, contract)
    amount = add_amount(world, contract)
    assert to_correct() == ["2023-07"]
    agreed_amounts.cancel(actor=world.clerk, amount=amount, now=NOW)
    assert to_correct() == []
    with pytest.raises(NothingToCorrect):
        issue(world, contract, reason="念のため", consulted="9月8日")


def test_the_check_follows_a_change_in_the_background(world, django_capture_on_commit_callbacks):
    contract = load("shikoku-one-slot")
    calculate(world, contract)
    with django_capture_on_commit_callbacks(execute=True):
        set_slot(world.clerk, contract, 120_000)
    assert Settlement.objects.values_list("run_is_stale", "recheck_due").get() == (True, False)


def test_a_kind_that_falls_to_zero_is_reissued_and_both_are_kept(world):
    contract = load("shikoku-one-slot")
    original = issue(world, contract).documents.get(kind="purchase_statement")
    objection = responses.object_to(
        actor=world.operator, document=original, line_key="up_energy", reason="計量値", now=NOW
    )
    set_slot(world.clerk, contract, 80_000)
    assert settlement_of(contract).needs_correction
    assert len(list(obstacles(contract))) == 2
    with pytest.raises(Refusal, match="訂正の理由"):
        issue(world, contract)
    issue(world, contract, reason="計器の誤差", now=NOW + timedelta(days=1))

    # 10,000 kWh down at 9 yen is 90,000; business tax 90,000 × 0.013 ÷ 0.987 = 1,185; consumption tax 9,118.
    zeroed, invoice = current_documents(contract, JULY)
    assert (zeroed.kind, zeroed.total, zeroed.replaces) == ("purchase_statement", 0, original)
    assert (invoice.kind, invoice.total, invoice.replaces) == ("tso_invoice", 100_303, None)
    text = pdf_text(bytes_of(zeroed.pdf))
    assert original.number in text and "計器の誤差" in text and "-311,268" in text
    assert Document.objects.get(pk=original.pk).total == 311_268
    assert Entry.objects.aggregate(total=Sum("amount"))["total"] == -100_303
    objection.refresh_from_db()
    assert objection.status == "corrected"
    assert not settlement_of(contract).needs_correction and not list(obstacles(contract))

    set_slot(world.clerk, contract, 115_000)
    issue(world, contract, reason="再調査の結果")
    restored, cancelled = current_documents(contract, JULY)
    assert (restored.total, restored.replaces, cancelled.total, cancelled.replaces) == (311_268, zeroed, 0, invoice)


@pytest.mark.usefixtures("no_typesetting")
def test_only_the_kinds_that_change_are_reissued_after_consultation(world):
    contract = load("chugoku-i-one-trip")
    issue(world, contract)
    add_amount(world, contract)
    run = calculate(world, contract)
    consultation = consultations.propose(actor=world.clerk, run=run, reason="計上漏れ", now=NOW)
    with pytest.raises(ConsultationNeeded):
        issuing.issue(actor=world.finance, run=run, reason="計上漏れ", now=NOW)
    consultations.reply(actor=world.provider_finance, consultation=consultation, agree=True, text="", now=NOW)
    second = issue(world, contract, reason="計上漏れ")  # the agreement is to the figures, not to one run
    assert list(second.documents.values_list("kind", "total")) == [("purchase_statement", 111_167_255 + 1_100_000)]
    assert {each.kind: each.issue.sequence for each in current_documents(contract, JULY)} == {
        "purchase_statement": 2,
        "rebate_statement": 1,
    }


@pytest.mark.usefixtures("no_typesetting")
def test_an_agreement_does_not_cover_other_figures(world):
    contract = make_contract(world, "chugoku-i-frequency")
    issue(world, contract)
    add_amount(world, contract)
    accepted = consultations.propose(actor=world.clerk, run=calculate(world, contract), reason="1件目", now=NOW)
    consultations.reply(actor=world.operator, consultation=accepted, agree=True, text="", now=NOW)
    add_amount(world, contract, amount_yen=5)
    pending = consultations.propose(actor=world.clerk, run=calculate(world, contract), reason="2件目", now=NOW)
    add_amount(world, contract, amount_yen=7)
    with pytest.raises(ConsultationNeeded):
        issue(world, contract, reason="3件目")
    assert Consultation.objects.get(pk=pending.pk).status == "lapsed"
    entries = AuditEntry.objects.filter(subject_type="statements.consultation", subject_id=str(pending.pk))
    assert entries.count() == 2  # its proposal and its lapse
    assert issue(world, contract, reason="3件目", consulted="9月8日の会議で合意").consulted == "9月8日の会議で合意"


def test_agreed_amounts_are_checked(world):
    contract = make_contract(world, "chugoku-i-frequency")
    for bad in ({"amount_yen": 0}, {"period": Month.parse("2024-04")}):
        with pytest.raises(Refusal):
            add_amount(world, contract, **bad)
    add_amount(world, contract, payer="provider", tax="none", description="損害賠償")
    invoice = issue(world, contract).documents.get(kind="tso_invoice")
    assert (invoice.consumption_tax, invoice.total) == (0, 1_000_000)
    assert "損害賠償（消費税の対象外）" in pdf_text(bytes_of(invoice.pdf))
