from datetime import date
from decimal import Decimal

from billing.statements.selectors.board import board_of
from contracts.bids.selectors.coverage import unpriced_counts
from contracts.bids.services.loading import load_prices
from contracts.terms.clock import Month
from contracts.terms.records import Band, PriceSheet
from tests.support import jst, make_contract

JULY, AUGUST = Month.parse("2023-07"), Month.parse("2023-08")


def sheet(unit, start=None, end=None):
    return PriceSheet(unit=unit, start=start and jst(start), end=end and jst(end), v1=(Band(Decimal(0), Decimal(10)),))


def test_a_gap_in_a_units_prices_blocks_its_month(world):
    contract = make_contract(
        world, units={"INITIAL": {}, "WEEKLY": {}, "GAP": {}, "LATE": {"valid_from": date(2023, 8, 5)}}
    )
    sheets = [
        sheet("INITIAL"),
        sheet("WEEKLY", "2023-07-01", "2023-07-15"),
        sheet("WEEKLY", "2023-07-15", "2023-08-05"),
        sheet("GAP", "2023-07-01", "2023-07-08"),
        sheet("GAP", "2023-07-15", "2023-09-02"),
    ]
    load_prices(contract, sheets, jst("2023-09-01"))
    assert unpriced_counts([contract], [JULY, AUGUST]) == {(contract.pk, JULY): 1, (contract.pk, AUGUST): 2}
    (row,) = board_of(world.clerk, [contract], JULY, date(2023, 9, 1))
    assert "単価のない期間がある設備が1件" in [text for text, _url in row.blockers]
