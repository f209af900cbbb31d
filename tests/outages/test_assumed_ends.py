"""An end that a file only expects is marked, and is a doubt until someone gives the real one."""

from datetime import date
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from contracts.common.agenda import events_for, todos_for
from contracts.outages.models import Outage
from contracts.outages.selectors.doubts import doubts
from contracts.outages.selectors.outages import outages_for
from contracts.outages.services import proposals, reports
from contracts.tabular.events import read_outages
from contracts.tabular.writing import to_xlsx
from tests import support
from tests.outages.steps import LATER, approve, charges, claim, doubts_on, spans, stop, trip
from tests.outages.test_files import hjks, table, take
from tests.support import api_client, jst, text_of
from tests.tabular.saving import read_clean
from tests.uploads.sending import send as upload

ASSUMED = [("outage_end_assumed", 1_424_050)]  # 18:00 to midnight: 1,200,000,000 × 6 ÷ (24 × 316) × 1.5
REAL = table("G1,計画外,2023-07-10 18:00,2023-07-10 21:00,,,")


def published(back="2023/07/10", start="2023/07/10 18:00"):
    return f"Ｇ１|400000|計画外停止|停止・設備故障||{start}|あり|{back}|不調"


@pytest.fixture(autouse=True)
def later(clock):
    clock.move_to(LATER)


@pytest.fixture
def send(world, chugoku, client_of):
    def upload(who, data):
        return take(client_of(getattr(world, who)), chugoku, data, "outages" if who == "clerk" else "outage-reports")

    return upload


def marks():
    return list(Outage.objects.order_by("pk").values_list("end_assumed", flat=True))


@pytest.mark.parametrize("who", ["clerk", "operator"])
def test_an_estimate_is_marked_wherever_it_is_shown_until_it_is_replaced(world, chugoku, client_of, send, who):
    assert "2023/07/11(火) 00:00（未確認）" in send(who, hjks(published()))
    outage, client = Outage.objects.get(), client_of(world.clerk)
    assert doubts_on(chugoku, "2023-07") == ASSUMED
    assert doubts_on(chugoku, "2024-03") == [("outage_end_assumed", None)]
    assert doubts_on(chugoku, "2023-08") == []
    for url in (outage.get_absolute_url(), reverse("outages:index"), reverse("outages:correct", args=[outage.pk])):
        assert "終了は未確認" in text_of(client.get(url)).replace("終了は未確認 実績の報告待ち", "")
    assert any("終了は未確認" in str(event.title) for event in events_for(world.clerk, jst("2023-07-20")))
    assert api_client(world.viewer).get("/api/v1/outages/", {"state": "assumed"}).json()["results"][0]["end_assumed"]

    (todo,) = (todo for todo in todos_for(world.operator, LATER) if todo.key.startswith("outage-assumed"))
    support.submit(client_of(world.operator), todo.url, {"end": "2023-07-10T21:00"})
    # 3 hours, not 6: 1,200,000,000 × 3 ÷ (24 × 316) × 1.5
    assert (charges(chugoku, "2023-07")["outage_rebate"], doubts_on(chugoku, "2023-07")) == (-712_025, [])
    send(who, hjks(published()))
    send(who, hjks(published("2023/07/12")))
    assert (spans(chugoku), marks()) == ([("07-10 18:00", "07-10 21:00")], [""])


@pytest.mark.parametrize("first", ["clerk", "operator"])
@pytest.mark.parametrize("second", ["clerk", "operator"])
def test_a_later_file_with_the_real_time_clears_the_mark(world, chugoku, send, first, second):
    send(first, hjks(published()))
    claim(world.operator, Outage.objects.get(), "force_majeure", "2023-07-10 18:00")
    send(second, REAL)
    assert (spans(chugoku), marks()) == ([("07-10 18:00", "07-10 21:00")], [""])


def test_a_newer_estimate_or_an_export_confirms_nothing(world, chugoku, client_of, send):
    send("clerk", hjks(published()))
    send("clerk", hjks(published("2023/07/12")))
    send("clerk", client_of(world.clerk).get(reverse("outages:export", args=[chugoku.pk]), {"format": "csv"}).content)
    assert (spans(chugoku), marks()) == ([("07-10 18:00", "07-13 00:00")], ["estimate"])
    send("clerk", table("G1,計画外,2023-07-10 18:00,2023-07-13 00:00,,,"))
    assert marks() == [""]


def test_an_estimate_that_moves_into_the_future_puts_the_unit_out_again(chugoku, send):
    send("operator", hjks(published()))
    send("operator", hjks(published("2023/12/10")))
    outage = Outage.objects.get()
    assert (outage.end, outage.expected_end, outage.end_assumed) == (None, jst("2023-12-11"), "")


def test_only_a_time_that_had_passed_when_it_was_written_is_real(send):
    send("clerk", hjks(published("2023/07/10 21:00"), published("2023/12/05 21:00", "2023/11/30 10:00")))
    send("clerk", table("G2,計画,2023-11-01 00:00,2023-11-02 00:00,,,", "G2,計画,2023-11-30 00:00,2023-12-09 00:00,,,"))
    assert marks() == ["", "estimate", "", "forecast"]


def test_a_day_in_a_workbook_lasts_through_that_day(world, chugoku, client_of):
    headers = ["発電所名", "ユニット名", "認可出力", "停止区分", "種別", "低下量", "停止日時", "復旧予定日"]
    row = ["見本発電所", "G1", 400_000, "計画外停止", None, None, jst("2023-07-10 18:00"), date(2023, 7, 11)]
    take(client_of(world.clerk), chugoku, to_xlsx(headers, [row]), name="a.xlsx")
    assert (spans(chugoku), marks()) == ([("07-10 18:00", "07-12 00:00")], ["estimate"])


def test_the_api_confirms_an_end_without_touching_the_amounts(world, chugoku, send):
    send("clerk", hjks(published()))
    chugoku.refresh_from_db()
    before, url = chugoku.inputs_revision, f"/api/v1/outages/{Outage.objects.get().pk}/recovery/"
    assert api_client(world.viewer).post(url, {"end": "2023-07-11T00:00"}).status_code == 403
    assert api_client(world.clerk).post(url, {"end": "2023-07-11T00:00"}).json()["end_assumed"] is False
    assert api_client(world.clerk).post(url, {"end": "2023-07-10T19:00"}).status_code >= 400
    chugoku.refresh_from_db()
    assert chugoku.inputs_revision == before


def test_those_of_different_months_are_each_listed_once(world, chugoku, client_of, send):
    send("clerk", hjks(published(), published("2023/08/10", "2023/08/10 18:00")))
    rows = client_of(world.clerk).get(reverse("doubts:index")).context["table"]
    assert [(row[2]["text"].split()[1], row[3]["text"]) for row in rows] == [
        (each.number, "1,424,050") for each in Outage.objects.order_by("pk")
    ]


def test_many_are_one_doubt_and_are_confirmed_at_once(world, chugoku, client_of, send):
    send("clerk", hjks(*(published(f"2023/07/{day}", f"2023/07/{day} 18:00") for day in (10, 11, 12))))
    assert doubts_on(chugoku, "2023-07") == [("outage_end_assumed", 3 * 1_424_050)]
    first, second, third = Outage.objects.order_by("pk")
    clerk, url = client_of(world.clerk), reverse("outages:confirm-ends", args=[chugoku.pk])
    assert url in clerk.get(next(doubts([chugoku], LATER)).url).content.decode()
    send("clerk", hjks(published("2023/07/20", "2023/07/12 18:00")))
    assert "変更されています" in text_of(support.submit(clerk, url, {"outages": [f"{first.pk}.1", f"{third.pk}.1"]}))
    support.submit(clerk, url, {"outages": [f"{first.pk}.1", f"{second.pk}.1"]})
    assert marks() == ["", "", "estimate"]


def correct(world, outage, start, end):
    stoppage = stop(start, end)
    proposals.propose_correction(
        actor=world.operator, outage=outage, stoppage=stoppage, planned=False, reason="誤り", now=LATER
    )


def test_a_correction_confirms_an_end_only_by_changing_it(world, send):
    send("clerk", hjks(published()))
    outage = Outage.objects.get()
    for end, mark in (("2023-07-11", "estimate"), ("2023-07-10 22:00", "")):
        correct(world, outage, "2023-07-10 17:00", end)
        assert approve(world.clerk, outage, now=LATER).end_assumed == mark


def test_a_waiting_correction_does_not_bring_the_estimate_back(world, chugoku, send):
    send("clerk", hjks(published()))
    outage = Outage.objects.get()
    correct(world, outage, "2023-07-10 17:00", "2023-07-11")
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-10 21:00"), now=LATER)
    approve(world.clerk, outage, now=LATER)
    assert spans(chugoku) == [("07-10 17:00", "07-10 21:00")]


def test_the_migration_recognises_what_came_from_hjks(world, chugoku, send):
    def days(*numbers):
        return hjks(*(published(f"2023/07/{day}", f"2023/07/{day} 18:00") for day in numbers))

    send("clerk", days(10, 11, 12, 13))
    send("operator", days(14))
    send("clerk", REAL)
    _replaced, corrected, waiting, *_rest = Outage.objects.order_by("pk")
    correct(world, corrected, "2023-07-11 18:00", "2023-07-11 20:00")
    approve(world.clerk, corrected, now=LATER)
    correct(world, waiting, "2023-07-12 18:00", "2023-07-12 20:00")
    trip(world, chugoku, "2023-08-01 10:00", "2023-08-02")
    send("clerk", table("G2,計画,2023-11-01 00:00,2023-11-02 00:00,,,", "G2,計画,2023-11-30 00:00,2023-12-09 00:00,,,"))
    Outage.objects.update(end_assumed="")
    before = outages_for(chugoku)
    import_module("contracts.outages.migrations.0002_accepted_spans").mark_assumed_ends(apps, None)
    assert marks() == ["", "", "recognised", "recognised", "recognised", "", "", "forecast"]
    assert outages_for(chugoku) == before
    assert any(
        "OUT-0003、OUT-0004、OUT-0005" in str(each.message)
        for each in doubts([chugoku], LATER)
        if each.needs_correction
    )


def test_a_word_for_none_in_an_upload_is_no_exemption(world, chugoku, client_of, send):
    data = table("G1,計画,2023-10-02 00:00,2023-10-07 00:00,,,×")
    send("clerk", data)
    assert Outage.objects.get().exemption == ""
    Outage.objects.update(exemption="×", import_digest="as stored")
    send("clerk", client_of(world.clerk).get(reverse("outages:export", args=[chugoku.pk]), {"format": "csv"}).content)
    assert Outage.objects.get().exemption == "×"  # its export does not turn it into a reason
    assert "置換" in send("clerk", data)
    assert Outage.objects.get().exemption == ""


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_keeps_the_mark_and_does_not_undo_the_real_end(world, chugoku, okinawa, client_of, send, kind):
    send("clerk", hjks(published("2023/09/30")))
    trip(world, chugoku, "2023-11-01 10:00", "2023-11-02")
    clerk = client_of(world.clerk)
    exported = clerk.get(reverse("outages:export", args=[chugoku.pk]), {"format": kind}).content
    assert read_clean(read_outages, exported) == outages_for(chugoku)  # it is still a bundle's table
    take(clerk, okinawa, exported, name=f"a.{kind}")
    assert marks() == ["estimate", "", "marked", ""]
    send("clerk", REAL)
    take(clerk, chugoku, exported, name=f"a.{kind}")
    assert spans(chugoku)[0] == ("07-10 18:00", "07-10 21:00")


def test_a_published_row_with_no_recovery_does_not_undo_the_real_end(chugoku, send):
    send("clerk", REAL)
    assert "置き換えません" in send("clerk", hjks(published("")))
    assert spans(chugoku) == [("07-10 18:00", "07-10 21:00")]


def test_a_date_with_no_time_in_a_workbook_is_refused_as_in_a_csv(world, chugoku, client_of):
    rows = [["G1", "計画外", jst("2023-07-10 18:00"), date(2023, 7, 12)], ["G2", "計画外", date(2023, 8, 1), None]]
    data = to_xlsx(["設備ID", "区分", "開始", "終了"], rows)
    found = upload(client_of(world.clerk), chugoku, "outages", data, "a.xlsx").context["found"]
    assert [(fault.row, fault.column) for fault in found.reading.problems()] == [(2, "終了"), (3, "開始")]
    assert all("時刻がありません" in str(fault) for fault in found.reading.faults)
