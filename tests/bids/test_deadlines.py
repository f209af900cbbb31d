import time
from datetime import UTC, date, timedelta

import pytest

from contracts.activity.models import Notice
from contracts.activity.services.notices import remind
from contracts.bids.rules import errors
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.services import prices
from contracts.bids.services.deadlines import before_calendar_change, watch
from contracts.bids.tasks import watch_deadlines
from contracts.common.agenda import events_for, todos_for
from contracts.common.errors import Refusal
from contracts.parties.models import CalendarDay
from contracts.registry.models import Contract
from tests.bids.steps import CHUGOKU, WEEK, WINTER, amend, ask, change, entries, flat, initial, register, v1_at
from tests.support import jst, make_contract

SECOND = timedelta(seconds=1)
SHIKOKU, OKINAWA = "shikoku-ii-frequency", "okinawa-i-gf"
# The week, and its deadline under Shikoku II and Winter, Okinawa, and Chugoku II.
DEADLINES = [
    ("2023-07-08", "2023-07-04 14:00", "2023-07-04 14:00", "2023-07-04 12:00"),
    ("2023-03-25", "2023-03-20 14:00", "2023-03-21 14:00", "2023-03-20 12:00"),
    ("2026-05-09", "2026-05-01 14:00", "2026-05-05 14:00", "2026-05-01 12:00"),
    ("2023-01-07", "2022-12-28 14:00", "2023-01-03 14:00", "2022-12-28 12:00"),
]


@pytest.fixture(params=["Asia/Tokyo", "UTC"])
def server_zone(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


def due(contract, week):
    return schedules(Contract.objects.filter(pk=contract.pk))[0].due_at(week)


def todos(user, now):
    return {todo.key: todo for todo in todos_for(user, jst(now)) if todo.key.startswith(("bids:", "price-request:"))}


@pytest.mark.parametrize(("form_id", "column"), [(SHIKOKU, 1), (WINTER, 1), (OKINAWA, 2), (CHUGOKU, 3)])
def test_one_second_either_side_of_each_deadline(world, server_zone, form_id, column):
    terms = {"standalone": True} if form_id == OKINAWA else {}
    contract = make_contract(world, form_id, terms=terms, start=date(2022, 4, 1), end=date(2027, 3, 31))
    for row in DEADLINES:
        week, deadline = date.fromisoformat(row[0]), jst(row[column]).astimezone(UTC)
        given = {"actor": world.operator, "contract": contract, "week": week}
        prices.register_week(**given, entries=entries(contract, 10), now=deadline - SECOND)
        assert prices.register_week(**given, entries=entries(contract, 11), now=deadline).due_at == deadline
        with pytest.raises(errors.DeadlinePassed):
            prices.register_week(**given, entries=entries(contract, 12), now=deadline + SECOND)
        assert v1_at(contract, f"{week} 00:00") == 11


@pytest.mark.parametrize(("cutoff", "gate"), [(60, "2023-07-10 08:00"), (180, "2023-07-10 06:00")])
def test_one_second_either_side_of_a_gate(world, server_zone, cutoff, gate):
    contract = make_contract(world, terms={"price_cutoff_minutes": cutoff})
    register(world, contract, 10)
    given = {"actor": world.operator, "contract": contract, "week": WEEK}
    gate = jst(gate).astimezone(UTC)
    for price, now in ((11, gate - SECOND), (12, gate), (13, gate + SECOND)):
        prices.change_week(**given, entries=entries(contract, price), now=now)
        assert v1_at(contract, "2023-07-10 09:00") == min(price, 12)
    assert [v1_at(contract, f"2023-07-10 {slot}") for slot in ("08:30", "09:00", "09:30")] == [10, 12, 13]
    with pytest.raises(errors.GateClosed):
        prices.change_week(**given, entries=entries(contract, 14), start=jst("2023-07-10 09:00"), now=gate + SECOND)


def test_the_weeks_last_gate(world):
    contract = make_contract(world)
    register(world, contract, 10)
    change(world, contract, 11, "2023-07-14 22:30:00")
    with pytest.raises(errors.GateClosed):
        change(world, contract, 12, "2023-07-14 22:30:01")
    assert [v1_at(contract, at) for at in ("2023-07-14 23:00", "2023-07-14 23:30", "2023-07-15 00:00")] == [
        10,
        11,
        None,
    ]


def test_the_refusal_says_which_prices_apply(world):
    contract = make_contract(world, units={"G1": {}, "G2": {}, "G3": {}})
    standing, _request = initial(world, contract, {"G2": flat(9)})
    registered = register(world, contract, 10)
    with pytest.raises(errors.DeadlinePassed) as late:
        register(world, contract, 11, "2023-07-04 14:00:01")
    assert f"G1 には、登録済みの単価（受付番号 {registered}）" in str(late.value)
    assert f"G2 には、初期登録単価（受付番号 {standing}）" in str(late.value)
    assert "G3 には、適用できる単価がありません" in str(late.value)


@pytest.mark.parametrize("week", [date(2023, 7, 9), date(2024, 4, 6), date(2023, 3, 25)])
def test_a_week_is_a_saturday_of_the_provision_period(world, week):
    with pytest.raises(Refusal, match="土曜日"):
        register(world, make_contract(world), 10, "2023-03-01 10:00", week)


@pytest.mark.parametrize("fixed_by", ["registration", "scheduled job", "the edit itself"])
def test_a_stored_deadline_does_not_move_with_the_calendar(world, fixed_by):
    contract = make_contract(world)
    if fixed_by == "registration":
        register(world, contract, 10)
    elif fixed_by == "scheduled job":
        watch(jst("2023-06-30 10:00"))
    else:
        before_calendar_change(world.tso, jst("2023-06-30 10:00"))
    for day in (date(2023, 7, 4), date(2023, 7, 18)):
        CalendarDay.objects.create(company=world.tso, day=day, kind="closed")
    assert due(contract, WEEK) == jst("2023-07-04 14:00")
    assert register(world, contract, 11, "2023-07-04 13:00")
    assert due(contract, date(2023, 7, 22)) == jst("2023-07-14 14:00")  # not yet announced; the 17th is a holiday


def test_the_todo_clears_when_every_unit_is_registered(world):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    key = f"bids:{contract.pk}:{WEEK}"
    assert set(todos(world.operator, "2023-07-03 09:00")) == {key, f"bids:{contract.pk}:initial"}
    assert todos(world.operator, "2023-07-03 09:00")[key].due == jst("2023-07-04 14:00")
    for other in (world.provider_viewer, world.clerk, world.rival_operator):
        assert not todos(other, "2023-07-03 09:00")
    register(world, contract, 10)
    assert key in todos(world.operator, "2023-07-03 11:00")
    register(world, contract, {"G2": flat(10)})
    assert not todos(world.operator, "2023-07-03 11:00")
    amend(contract, date(2023, 7, 11), output_bands=["0", "200000"])
    assert key in todos(world.operator, "2023-07-03 11:00")
    assert f"{key}:late" in todos(world.operator, "2023-07-05 11:00")


def test_golden_week_announces_both_weeks_that_close_soon(world):
    contract = make_contract(world, CHUGOKU, start=date(2026, 5, 2), end=date(2027, 3, 31))
    found = todos(world.operator, "2026-04-27 09:00")
    assert [todo.due for todo in found.values()] == [jst("2026-04-28 12:00"), jst("2026-05-01 12:00")]
    feed = {event.key: event.start for event in events_for(world.clerk, jst("2026-04-27 09:00"))}
    assert feed[f"bids:{contract.pk}:2026-05-09"] == jst("2026-05-01 12:00")


def test_reminders_go_the_day_before_and_two_hours_before_to_those_who_have_not_registered(world):
    make_contract(world, provider=world.rival)
    register(world, make_contract(world), 10)
    sent = Notice.objects.filter(key__startswith="remind:bids:")
    for now, count in (("03 13:59", 0), ("03 14:00", 1), ("04 11:59", 1), ("04 12:00", 2), ("04 13:55", 2)):
        remind(jst(f"2023-07-{now}"))
        assert sent.count() == count
    assert {notice.recipient for notice in sent} == {world.rival_operator}


def test_a_deadline_is_not_called_missed_while_a_bid_that_met_it_may_be_waiting(world, clock):
    waiting, missed = (make_contract(world, start=WEEK) for _each in range(2))
    told = Notice.objects.filter(key__startswith="prices-missed")
    clock("2023-07-04 14:00:10")
    watch_deadlines()
    register(world, waiting, 10, "2023-07-04 13:59:59")
    clock("2023-07-04 14:05")
    watch_deadlines()
    assert {notice.key for notice in told} == {f"prices-missed:{missed.pk}:{WEEK}"}


def test_a_missed_deadline_is_told_once_and_becomes_work_where_it_can_be_mended(world):
    contract = make_contract(world, CHUGOKU, start=WEEK)
    register(world, make_contract(world, provider=world.provider, start=WEEK), 10)
    for now in ("2023-07-04 11:59", "2023-07-04 12:05", "2023-07-04 14:10"):
        watch(jst(now))
    told = Notice.objects.filter(key__startswith="prices-missed")
    assert sorted(notice.recipient.name for notice in told) == ["clerk", "clerk2", "operator"]
    late = f"bids:{contract.pk}:{WEEK}:late"
    assert late in todos(world.operator, "2023-07-04 15:00")
    request = ask(world, contract, 10, "2023-07-04 15:00")
    assert late not in todos(world.operator, "2023-07-04 15:01")
    assert list(todos(world.clerk, "2023-07-04 15:01")) == [f"price-request:{request.pk}"]
    assert not todos(world.clerk, "2023-07-14 23:00")
