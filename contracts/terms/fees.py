"""Fees that are allowed, but so far from the usual that they are likely in another multiple of yen."""

from collections.abc import Iterator
from decimal import Decimal

from contracts.terms.text import Message, msg

# Yen for each kW and year. Usual fees are some thousands, so one that is 1,000 times off falls outside.
_LEAST, _MOST = 50, 500_000

Figure = Decimal | int | None


def unlikely_fees(contract_kw: Figure, annual: Figure, monthly: Figure) -> Iterator[tuple[str, Message]]:
    """The key of each unlikely fee of one unit, and why it is so."""
    if not annual:
        return
    if contract_kw and not _LEAST * contract_kw <= annual <= _MOST * contract_kw:
        yield (
            "annual_fee",
            msg(
                "年間料金が契約電力1kWあたり %(rate)s 円になり、桁違いのようです。単位（円・千円）を確かめてください。",
                rate=f"{round(Decimal(annual) / contract_kw, 2).normalize():,f}",
            ),
        )
    if monthly and not annual / Decimal(120) <= monthly <= annual / Decimal(2):
        yield "monthly_fee", msg("月間料金が、年間料金の12分の1と桁違いです。単位を確かめてください。")
