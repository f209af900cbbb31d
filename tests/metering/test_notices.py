"""Winter's meter values are due by the 12th business day of the month after an activation."""

from datetime import date

import pytest
from django.urls import reverse

from billing.metering.agenda import todos
from billing.metering.services import notices, series
from contracts.activity.models import Notice
from contracts.common.errors import Forbidden, Refusal
from contracts.dispatch.services.loading import load_records
from contracts.terms.clock import Month
from contracts.terms.records import Activation, ActivationKind
from tests.metering.values import series_of
from tests.support import jst, make_contract, submit, text_of

NOW, JULY = jst("2023-08-10 10:00"), Month(2023, 7)


@pytest.fixture
def contract(world):
    contract = make_contract(world, "winter-supply")
    span = {"start": jst("2023-07-10 09:00"), "end": jst("2023-07-10 12:00")}
    load_records(contract, activations=[Activation(kind=ActivationKind.DISPATCH, **span)])
    return contract


def complete(world, contract):
    series.record_series(actor=world.clerk, contract=contract, kind="actual", series=series_of([10]), now=NOW)


def test_the_clerk_submits_a_complete_month_and_the_provider_hears(world, contract, client_of):
    complete(world, contract)
    [todo] = todos(world.clerk, NOW)
    assert (str(todo.title), todo.due) == ("2023年7月の計量値を甲に提出する", date(2023, 8, 17))
    submit(client_of(world.clerk), todo.url)
    assert not list(todos(world.clerk, NOW))
    page = reverse("metering:contract", args=[contract.pk]) + "?month=2023-07"
    assert Notice.objects.filter(recipient=world.operator, url=page).exists()
    assert "に提出されました" in text_of(client_of(world.operator).get(page))


def test_only_a_whole_month_with_an_activation_is_submitted_and_only_once(world, contract):
    call = {"actor": world.clerk, "contract": contract, "month": JULY, "now": NOW}
    with pytest.raises(Refusal, match="欠測が1件"):
        notices.submit_values(**call)
    complete(world, contract)
    with pytest.raises(Refusal, match="そろってから"):
        notices.submit_values(**call | {"now": jst("2023-07-31 23:59")})
    with pytest.raises(Refusal, match="発動がない"):
        notices.submit_values(**call | {"month": Month(2023, 6)})
    with pytest.raises(Forbidden):
        notices.submit_values(**call | {"actor": world.operator})
    notices.submit_values(**call)
    with pytest.raises(Refusal, match="提出済み"):
        notices.submit_values(**call)
