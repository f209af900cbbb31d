from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from billing.metering.services.loading import load_series
from contracts.activity.models import Attachment, AuditEntry
from contracts.common.errors import Refusal, Stale
from contracts.dispatch.rules.bidding import warnings_for
from contracts.dispatch.rules.reports import calculated_total, required_reports
from contracts.dispatch.rules.trades import fingerprint, market_days
from contracts.dispatch.selectors import trades_for
from contracts.dispatch.services import reports
from contracts.terms.clock import Month
from contracts.terms.records import MarketPrice
from contracts.terms.series import Series, SeriesKind
from tests.dispatch.build import NOW, TUESDAY, bid, issue, past, report, todos
from tests.support import jst, text_of


def warnings(contract, *bids):
    return [str(each) for each in warnings_for(contract, [TUESDAY], bids)]


def test_a_report_replaces_its_day_and_keeps_what_is_unchanged(world, winter):
    monday = date(2024, 1, 15)
    report(world, winter, bid(20, day=monday), day=monday)
    report(world, winter, bid(33, 5000, "41.20"), bid(34), bid(35))
    kept = trades_for(winter)[1].label
    changes = report(world, winter, bid(33, 5000, "41.2"), bid(34, 100, 35), bid(36))
    assert (changes.unchanged, len(changes.replaced), len(changes.added), len(changes.untouched)) == (1, 1, 1, 1)
    assert [each.slot for each in trades_for(winter)] == [20, 33, 34, 36]
    assert trades_for(winter)[1].label == kept
    entry = AuditEntry.objects.latest("pk")
    assert entry.before["2024-01-16 34 spot"] == "5000 @ — → 0 @ —"
    report(world, winter, bid(33, 5000, "41.2"), bid(34, 100, 35), bid(36))
    assert AuditEntry.objects.latest("pk") == entry


def test_a_stale_grid_is_refused(world, winter):
    seen = fingerprint(winter, market_days(TUESDAY))
    report(world, winter, bid(33), seen=seen)
    with pytest.raises(Stale):
        report(world, winter, bid(34), seen=seen)


@pytest.mark.parametrize(
    ("wrong", "problem"),
    [
        (bid(1, 10), "約定価格"),
        (bid(1, day=date(2024, 3, 1)), "提供期間"),
        (bid(1, 10, 30, day=date(2024, 1, 17)), "まだ約定"),
        (bid(1, offered="0.00001"), "桁数"),
    ],
)
def test_an_impossible_trade_saves_nothing(world, winter, wrong, problem):
    with pytest.raises(Refusal, match=problem):
        report(world, winter, bid(2, day=wrong.day), wrong, day=wrong.day)
    assert trades_for(winter) == []


def test_a_bid_off_the_prescribed_price_is_warned_of_once_for_its_span(world, winter):
    issue(world, winter, kind="market", hours=1)
    assert warnings(winter, bid(33, asking=30), bid(34), bid(40, asking=99)) == []
    assert warnings(winter, bid(33, asking=31), bid(34, asking=31)) == [
        "01/16 16:00～17:00: スポットの入札価格 31.00円が、所定の価格（30.00円）と異なります（第8条第4項）。"
    ]
    assert "下回って" in warnings(winter, bid(33, 5000, "29.99"), bid(34))[0]


def test_an_intraday_bid_is_at_the_higher_of_v1_and_the_area_price(world, winter):
    issue(world, winter, kind="market", hours=1)
    bids = [bid(slot, market="intraday", asking=35) for slot in (33, 34)]
    assert warnings(winter, *bids) == []  # without the area price, any bid of V1 or more may be right
    prices = [MarketPrice(day=TUESDAY, slot=slot, area_price=Decimal(yen)) for slot, yen in ((33, 35), (34, 20))]
    load_series(contract=winter, series={}, market_prices=prices, now=NOW)
    (warning,) = warnings(winter, *bids)
    assert "16:30～17:00" in warning and "30.00円" in warning


def test_energy_offered_twice_counts_once_towards_the_instruction(world, winter):
    issue(world, winter, kind="market", hours=0.5)
    spot = bid(33, 1000, 40, offered=3000)
    assert "4,000 kWh" in warnings(winter, spot, bid(33, market="intraday", offered=3000))[0]
    assert warnings(winter, spot, bid(33, market="intraday", offered=4000)) == []


def test_reports_fall_due_are_sent_again_and_are_received(world, winter):
    past(world, winter, kind="market")
    assert todos(world.operator) == ["2024/01/10 の入札・約定を報告する"]
    report(world, winter, bid(33, day=date(2024, 1, 10)), day=date(2024, 1, 10))
    assert [(duty.kind, duty.due) for duty in required_reports(winter)] == [
        ("delivery", date(2024, 2, 29)),
        ("refund", date(2024, 3, 7)),
    ]
    january = {"actor": world.operator, "contract": winter, "kind": "delivery", "month": Month(2024, 1)}
    with pytest.raises(Refusal, match="終わってから"):
        reports.submit(**january, total=1, now=NOW)
    later = jst("2024-02-20 10:00")
    assert todos(world.operator, later) == ["2024-01 の供出実績電力量（第13条第3項）を提出する"]
    first = reports.submit(**january, total=1, now=later)
    second = reports.submit(**january, total=2, attachments=[SimpleUploadedFile("実績.csv", b"1")], now=later)
    assert (second.revision, Attachment.objects.get().name) == (2, "実績.csv")
    assert (len(todos(world.operator, later)), len(todos(world.clerk, later))) == (0, 1)
    with pytest.raises(Refusal, match="再提出"):
        reports.receive(actor=world.clerk, report=first, now=later)
    reports.receive(actor=world.clerk, report=second, now=later)
    assert todos(world.clerk, later) == []
    assert todos(world.operator, jst("2024-03-01 09:00")) == ["還元額の内訳（第19条）を提出する"]


def test_loaded_history_is_never_overdue(world, winter):
    past(world, winter, kind="market")
    april = jst("2024-04-01 09:00")
    assert len(todos(world.operator, april)) == 3
    winter.bundle_digest = "loaded"
    winter.save()
    assert todos(world.operator, april) == []


def test_a_report_is_shown_beside_the_portals_own_figure(world, winter, client_of):
    issue(world, winter, kind="market", hours=1)
    report(world, winter, bid(33, 5000, 40), bid(34, 1000, 35), bid(40, 1000, 50))
    january, february = Month(2024, 1), Month(2024, 2)
    assert calculated_total(winter, "delivery", january) is calculated_total(winter, "refund", february) is None
    day = np.array([TUESDAY.toordinal()], np.int32)
    actual = Series(("G1",), np.zeros(1, np.int32), day, np.full((1, 48), 4_900_250))
    load_series(contract=winter, series={SeriesKind.ACTUAL: actual}, now=NOW)
    assert [calculated_total(winter, "delivery", month) for month in (january, february)] == [Decimal("9800.5"), 0]
    # Instructed: 5,000 × 10 + 1,000 × 5. Voluntary: 1,000 × 20 × 0.9.
    assert calculated_total(winter, "refund", february) == 73_000
    sent = reports.submit(
        actor=world.operator, contract=winter, kind="delivery", month=january, total=10_000, now=jst("2024-02-20 10:00")
    )
    assert "報告値 − 計算値 199.5" in text_of(client_of(world.clerk).get(sent.get_absolute_url()))
