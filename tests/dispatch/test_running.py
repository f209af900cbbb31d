from datetime import date

import pytest
from django.urls import reverse

from contracts.activity.models import AuditEntry
from contracts.common.errors import Refusal, Stale
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.selectors import overpower_for, starts_for
from contracts.dispatch.services import starts
from contracts.registry.services.locking import inputs_were_changed
from tests.dispatch.build import NOW, span
from tests.support import jst, submit, text_of


def start(world, contract, started="2024-01-10 06:00", stopped="2024-01-09 22:00", code="G1", planned=False):
    unit = contract.units.get(code=code)
    times = {"started_at": jst(started), "stopped_at": jst(stopped)}
    return starts.record(actor=world.clerk, model=Start, unit=unit, planned=planned, now=NOW, **times)


@pytest.mark.parametrize(
    ("wrong", "problem"),
    [
        ({"stopped": "2024-01-10 06:01"}, "より前に停止"),
        ({"started": "2024-01-15 10:01"}, "未来"),
        ({"started": "2023-03-31 23:59", "stopped": "2023-03-31 10:00"}, "提供期間"),
        ({"code": "L1"}, "負荷設備"),
        ({}, "すでにあります"),
    ],
)
def test_a_start_that_cannot_be_is_refused(world, thermal, wrong, problem):
    start(world, thermal)
    with pytest.raises(Refusal, match=problem):
        start(world, thermal, **wrong)


def test_a_planned_start_may_lie_ahead_or_beside_the_actual_one(world, thermal):
    start(world, thermal)
    start(world, thermal, planned=True)
    start(world, thermal, "2024-02-01 00:00", planned=True)
    assert len(starts_for(thermal, date(2024, 1, 1), date(2024, 1, 31))) == 2


def test_a_run_over_midnight_is_read_by_both_months(world, thermal):
    unit = thermal.units.get(code="G1")
    starts.record(actor=world.clerk, model=Overpower, unit=unit, now=NOW, **span("2023-11-30 23:00", 2))
    months = [(date(2023, month, 1), date(2023, month, 30)) for month in (10, 11, 12)]
    assert [len(overpower_for(thermal, *days)) for days in months] == [0, 1, 1]


def test_a_correction_marks_the_month_it_left_too_and_a_stale_one_is_refused(world, thermal):
    row, marked = start(world, thermal), []

    def note(first_day, **_rest):
        marked.append(first_day)

    inputs_were_changed.connect(note)
    moved = {"started_at": jst("2023-12-10 06:00"), "stopped_at": jst("2023-12-09 06:00")}
    starts.correct(actor=world.clerk, row=row, version=1, now=NOW, **moved)
    inputs_were_changed.disconnect(note)
    assert marked == [date(2024, 1, 10), date(2023, 12, 10)]
    with pytest.raises(Stale):
        starts.remove(actor=world.clerk, row=row, reason="誤り", version=1, now=NOW)
    starts.remove(actor=world.clerk, row=row, reason="試験起動", version=2, now=NOW)
    entry = AuditEntry.objects.latest("pk")
    assert (entry.before["started_at"][:16], entry.after, starts_for(thermal)) == (
        "2023-12-10 06:00",
        {"reason": "試験起動"},
        [],
    )


def test_the_form_warns_of_a_start_inside_the_downtime_and_keeps_what_was_typed(world, thermal, client_of):
    unit = start(world, thermal).unit
    url, client = reverse("dispatch:record-start", args=[thermal.pk]), client_of(world.clerk)
    data = {"unit": unit.pk, "planned": "False", "started_at": "2024-01-12T06:00", "stopped_at": "2024-01-08T22:00"}
    assert "別の起動が記録されています" in text_of(client.post(url, data))
    refused = submit(client, url, data | {"stopped_at": "2024-01-13T00:00"})
    assert "より前に停止" in refused.context["form"].errors["stopped_at"][0]
    assert b"2024-01-13T00:00" in refused.content
