import csv
import json
from datetime import UTC, date, datetime, timedelta
from functools import partial

import pytest

from contracts.terms import deadlines
from contracts.terms.calendar import STANDARD, Calendar
from contracts.terms.clock import Month
from contracts.terms.forms import CHUGOKU_I, CHUGOKU_II, OKINAWA, SHIKOKU_II, WINTER
from contracts.terms.overrides import effective_form
from contracts.terms.records import Party
from contracts.terms.versions import rules_of
from portal.cli import main
from tests.support import SHARED, jst

STANDALONE = OKINAWA.variants["standalone"]
WINTER_10TH = effective_form(WINTER.id, {"invoice_business_day": 10})
day = date.fromisoformat


@pytest.mark.parametrize(
    ("week", "moved", "tuesday"),
    [
        ("2023-07-08", "2023-07-04", "2023-07-04"),
        ("2023-03-25", "2023-03-20", "2023-03-21"),
        ("2026-05-09", "2026-05-01", "2026-05-05"),
        ("2023-01-07", "2022-12-28", "2023-01-03"),
    ],
)
def test_weekly_deadline(week, moved, tuesday):
    found = [deadlines.price_deadline(form.prices, day(week)) for form in (SHIKOKU_II, WINTER, CHUGOKU_II, STANDALONE)]
    assert found == [jst(f"{moved} 14:00"), jst(f"{moved} 14:00"), jst(f"{moved} 12:00"), jst(f"{tuesday} 14:00")]


def test_a_tso_may_edit_its_calendar():
    week = day("2023-01-07")
    working = Calendar(removed_closing_days=frozenset({day("2023-01-03")}))
    closed = Calendar(added_closing_days=frozenset({day("2022-12-28")}), added_holidays=frozenset({day("2022-12-27")}))
    assert deadlines.price_deadline(SHIKOKU_II.prices, week, working) == jst("2023-01-03 14:00")
    assert deadlines.price_deadline(SHIKOKU_II.prices, week, closed) == datetime(2022, 12, 26, 5, tzinfo=UTC)
    assert closed.is_bank_day(day("2022-12-28"))
    assert STANDARD.is_bank_day(day("2022-12-30"))
    assert not working.is_bank_day(day("2023-01-03"))


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the Cabinet Office's list in ../shared")
@pytest.mark.parametrize(
    ("form", "hour", "moves"),
    [(SHIKOKU_II, 14, True), (CHUGOKU_II, 12, True), (OKINAWA, 14, False), (WINTER, 14, True)],
)
def test_every_week_from_2018_to_2027_against_the_cabinet_offices_list(capsys, form, hour, moves):
    rows = list(csv.reader((SHARED / "real" / "syukujitsu.csv").read_text("cp932").splitlines()))[1:]
    holidays = {date(*map(int, row[0].split("/"))) for row in rows}
    expected = []
    for week in (date(2018, 1, 6) + timedelta(weeks=number) for number in range(521)):
        due = week - timedelta(4)
        while moves and (due.weekday() > 4 or due in holidays or not "01-03" < f"{due:%m-%d}" < "12-29"):
            due -= timedelta(1)
        expected.append({"week": str(week), "deadline": f"{due}T{hour}:00:00+09:00"})

    assert main(["deadlines", "--form", form.id, "--from", "2018-01-01", "--to", "2027-12-31", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == expected
    every_day = (date(2018, 1, 1) + timedelta(number) for number in range(3652))
    assert [each for each in every_day if STANDARD.is_holiday(each) != (each in holidays)] == []


def test_the_command_prints_a_table(capsys):
    assert main(["deadlines", "--form", CHUGOKU_II.id, "--from", "2023-03-25", "--to", "2023-03-25"]) == 0
    assert capsys.readouterr().out == "2023-03-25 からの週  提出期限 2023-03-20（月曜） 12:00\n"


@pytest.mark.parametrize(
    ("form", "first", "cause"),
    [
        (CHUGOKU_I, "2023-04-01", "単価の提出がありません"),
        (WINTER, "2023-13-01", "日付"),
        (WINTER, "2025-01-01", "以降"),
    ],
)
def test_the_command_refuses_bad_arguments(capsys, form, first, cause):
    with pytest.raises(SystemExit) as stopped:
        main(["deadlines", "--form", form.id, "--from", first, "--to", "2024-03-31"])
    printed = capsys.readouterr()
    assert (stopped.value.code, printed.out) == (2, "")
    assert cause in printed.err


@pytest.mark.parametrize(
    ("form", "month", "payer", "dates", "invoice_by", "due_on"),
    [
        (SHIKOKU_II, "2023-07", "tso", {}, "2023-09-21", "2023-09-29"),  # the 30th is a Saturday
        (SHIKOKU_II, "2023-07", "tso", {"invoiced_on": day("2023-09-22")}, "2023-09-21", "2023-10-02"),
        (SHIKOKU_II, "2023-07", "tso", {"notified_on": day("2023-10-02")}, "2023-10-08", "2023-10-31"),
        (SHIKOKU_II, "2023-10", "provider", {}, "2023-12-21", "2023-12-29"),
        (OKINAWA, "2024-06", "tso", {}, "2024-07-21", "2024-07-31"),
        (OKINAWA, "2025-03", "tso", {"final": True}, "2025-05-21", "2025-05-30"),
        (WINTER_10TH, "2023-02", "tso", {}, "2023-04-14", "2023-04-28"),
        (CHUGOKU_I, "2023-10", "tso", {}, "2023-11-10", "2023-11-27"),
        (CHUGOKU_I, "2023-10", "provider", {}, "2023-12-10", "2023-12-25"),
        (CHUGOKU_II, "2023-10", "tso", {"invoiced_on": day("2023-12-10")}, "2023-12-10", "2023-12-25"),
        (CHUGOKU_II, "2023-10", "tso", {"invoiced_on": day("2023-12-16")}, "2023-12-10", "2024-01-04"),
    ],
)
def test_payment_dates(form, month, payer, dates, invoice_by, due_on):
    schedule = deadlines.payment_schedule(form, Month.parse(month), Party(payer), **dates)
    assert (schedule.invoice_by, schedule.due_on) == (day(invoice_by), day(due_on))


@pytest.mark.parametrize(
    ("form", "month", "notified_on", "invoiced_on", "by_version_1", "due_on"),
    [
        (OKINAWA, "2024-04", "2024-05-29", "2024-06-04", "2024-05-31", "2024-06-28"),
        (SHIKOKU_II, "2023-07", "2023-09-30", "2023-10-06", "2023-09-29", "2023-10-31"),
        (SHIKOKU_II, "2023-07", "2023-09-23", "2023-09-29", "2023-09-29", "2023-09-29"),  # due on "invoice by" itself
        (SHIKOKU_II, "2023-07", "2023-09-24", "2023-09-30", "2023-09-29", "2023-10-31"),  # after the last bank day
        (SHIKOKU_II, "2023-07", "2023-09-28", "2023-10-07", "2023-10-02", "2023-11-06"),  # 3 days late, then a holiday
        (SHIKOKU_II, "2025-03", "2025-04-11", "2025-04-13", "2025-04-30", "2025-04-30"),  # no clause holds it back
        (OKINAWA, "2025-03", "2025-04-11", "2025-04-13", "2025-04-30", "2025-05-30"),  # the final month
        (OKINAWA, "2025-03", "2025-04-11", "2025-04-21", "2025-05-07", "2025-06-03"),  # and invoiced 4 days late
        (OKINAWA, "2025-03", "2025-05-29", "2025-06-04", "2025-05-30", "2025-06-30"),
    ],
)
def test_a_late_or_early_notice(form, month, notified_on, invoiced_on, by_version_1, due_on):
    facts = {"final": month == "2025-03", "notified_on": day(notified_on), "invoiced_on": day(invoiced_on)}
    schedule = partial(deadlines.payment_schedule, form, Month.parse(month), Party.TSO, **facts)
    assert schedule().due_on == day(due_on)
    assert schedule(rules=rules_of(1)).due_on == day(by_version_1)


def test_other_dates():
    november = Month(2023, 11)
    notices = [deadlines.quantity_notice_by(form, november) for form in (SHIKOKU_II, STANDALONE, WINTER, CHUGOKU_I)]
    assert notices == [day("2024-01-10"), day("2023-12-28"), day("2023-12-18"), None]
    assert deadlines.consent_deadline(CHUGOKU_I, day("2023-08-30")) == day("2023-09-04")
    assert deadlines.renewal_objection_by(CHUGOKU_II, day("2019-03-31")) == day("2018-12-31")
    assert deadlines.provider_report_by(WINTER, november) == day("2023-12-31")
    breakdown = effective_form(WINTER.id, {"refund_breakdown_business_day": 2})
    assert deadlines.refund_breakdown_by(breakdown, november) == day("2023-12-04")
