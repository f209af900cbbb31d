"""Shikoku II's quantities are due on the 10th, five days before its statements."""

import io
import json
from datetime import date

import pytest
from django.urls import reverse
from pypdf import PdfReader

from billing.statements.agenda import todos
from billing.statements.models import Document, Run
from billing.statements.rules.issuing import SamePerson, StaleRun
from billing.statements.selectors import verification
from billing.statements.services import issuing
from billing.statements.services.quantities import notify_quantities
from contracts.activity.models import Notice
from contracts.common.errors import Refusal
from tests.statements.steps import NOW, bytes_of, calculate, issue, load, pdf_text, set_slot
from tests.support import submit, text_of


@pytest.fixture
def contract(world):
    return load("shikoku-one-slot")


def dues(user):
    return {todo.key.split(":")[1]: todo.due for todo in todos(user, NOW) if todo.key.endswith("2023-07")}


def notices():
    return list(Document.objects.filter(kind="quantity_notice").order_by("pk"))


def test_quantities_go_out_first_with_a_date_of_their_own_and_no_yen(world, contract, client_of):
    assert dues(world.finance) == {"calculate": date(2023, 9, 10)}
    run = calculate(world, contract)
    assert dues(world.finance) == {"quantities": date(2023, 9, 10), "issue": date(2023, 9, 15)}
    finance = client_of(world.finance)
    assert "電力量等を先に通知する" in text_of(finance.get(run.get_absolute_url()))
    submit(finance, reverse("statements:notify-quantities", args=[run.pk]))

    [notice] = notices()
    assert dues(world.finance) == {"issue": date(2023, 9, 15)}
    assert Notice.objects.filter(recipient=world.operator, url=notice.get_absolute_url()).exists()
    assert client_of(world.operator).get(notice.get_absolute_url()).status_code == 200
    assert "25,000" in pdf_text(bytes_of(notice.pdf))
    embedded = json.loads(PdfReader(io.BytesIO(bytes_of(notice.pdf))).attachments["result.json"][0])
    assert set(embedded) == {"document", "bundle_sha256", "quantities"}
    assert not Run.objects.visible_to(world.operator).exists() and not contract.payments.exists()

    issued = issuing.issue(actor=world.finance, run=run, now=NOW)
    assert [each.kind for each in issued.documents.all()] == ["purchase_statement"]
    assert not [fault for _name, faults, _count in verification.CHECKS for fault in faults()]


def test_quantities_that_change_afterwards_are_corrected_by_name(world, contract):
    notify_quantities(actor=world.finance, run=calculate(world, contract), now=NOW)
    set_slot(world.clerk, contract, 116_000)
    notify_quantities(actor=world.finance, run=calculate(world, contract), now=NOW)
    set_slot(world.clerk, contract, 117_000)
    issue(world, contract)
    first, second, third = notices()
    assert (second.replaces, third.replaces) == (first, second)
    assert "26,00027,000+1,000" in pdf_text(bytes_of(third.pdf))


def test_a_notice_is_checked_as_an_issue_is(world, contract):
    run = calculate(world, contract)
    with pytest.raises(SamePerson):
        notify_quantities(actor=world.clerk, run=run, now=NOW)
    set_slot(world.clerk, contract, 116_000)
    with pytest.raises(StaleRun):
        notify_quantities(actor=world.finance, run=run, now=NOW)
    run = calculate(world, contract)
    notify_quantities(actor=world.finance, run=run, now=NOW)
    with pytest.raises(Refusal, match="すでに通知"):
        notify_quantities(actor=world.finance, run=run, now=NOW)
