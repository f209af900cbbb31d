"""Prices that the contract allows but that look like a typing error. They get a warning, never a refusal."""

from collections.abc import Iterator

from contracts.bids.rules.band_spans import BandSpan, Cells
from contracts.bids.rules.prices import HEAT
from contracts.common.formats import display, number
from contracts.terms.text import Message, cite, msg

# A digit too many or too few is a factor of ten, give or take the week's real movement.
LEAP = 5


def price_warnings(part: BandSpan, cells: Cells, usual: Cells) -> Iterator[Message]:
    return (warning for _cell, warning in warnings_by_cell(part, cells, usual))


def warnings_by_cell(part: BandSpan, cells: Cells, usual: Cells) -> Iterator[tuple[str, Message]]:
    """Each warning with the cell that it is about, or "" for the unit as a whole.

    `usual` holds the prices to compare with: last week's, or failing that the unit's initial prices.
    """
    for cell, value in cells.items():
        old = usual.get(cell)
        if old and cell not in HEAT and (value >= old * LEAP or value * LEAP <= old):
            yield (
                cell,
                msg(
                    "%(cell)s の %(new)s は、これまでの %(old)s と大きく違います。桁を確かめてください。",
                    cell=part.cell_label(cell),
                    new=display(value),
                    old=display(old),
                ),
            )
    for index in range(len(part.edges.get("v2", ()))):
        if (down := cells[f"v2-{index}"]) > (up := cells[f"v1-{index}"]):
            yield (
                f"v2-{index}",
                msg(
                    "%(cell)s の %(down)s円が V1 の %(up)s円を上回っています。上げと下げが逆でないか確かめてください。",
                    cell=part.cell_label(f"v2-{index}"),
                    down=number(down, 2),
                    up=number(up, 2),
                ),
            )
    if part.needs_v3 and "v3-0" not in cells:
        yield "v3-0", msg("V3がありません。起動があると、協議によりV3を補うまで、その月を精算できません。")
    if part.thermal:
        if "v4" not in cells:
            yield "v4", msg("V4がありません。OP運転の電力量にもV1を適用します。")
        elif part.rated_kw and cells["v4_kw"] * LEAP <= part.rated_kw:
            yield "v4_kw", msg("V4の基準出力が定格出力よりかなり低い値です。kW で入力したか確かめてください。")
        if "a" not in cells:
            yield "a", msg("熱消費量特性曲線の定数a・b・cがありません（%(clause)s）。", clause=cite(part.terms.clause))
    if narrow := part.narrow_bands():
        yield (
            "",
            msg(
                "出力帯 %(bands)s kW の幅が、目安である定格出力の%(share)s%%を下回っています。",
                bands=" / ".join(narrow),
                share=number(part.terms.narrow_band_share * 100),
            ),
        )
