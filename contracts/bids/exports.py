"""Prices as files, in the grid's layout, so that an export can be edited and uploaded again."""

from collections.abc import Sequence

from contracts.bids.rules.band_spans import cell_rows, columns_of
from contracts.bids.rules.columns import WEEK
from contracts.bids.rules.drafts import ChangeDraft, PriceLine, WeekDraft
from contracts.tabular.columns import UNIT
from contracts.tabular.writing import Cell, OutputTable, Page, to_workbook
from contracts.terms.clock import DAY

_HEADERS = {column.key: column.header for column in WEEK.columns}


def write_lines(lines: Sequence[PriceLine], *, prefill: bool) -> OutputTable:
    """The registered prices as a table. With `prefill`, other units get the prices that the grid would start from."""
    columns = columns_of(line.part for line in lines)
    labels = [
        key
        for key, wanted in (
            ("day", any(line.divided for line in lines)),
            ("band", "v2" in columns),
            ("hours", "v3" in columns),
        )
        if wanted
    ]
    rows: list[list[Cell]] = []
    for line in lines:
        part = line.part
        values = line.base_cells if prefill or line.held else {}
        for index, row in enumerate(cell_rows(part, columns)):
            band, hours = (part.edges.get(kind, ())[index : index + 1] for kind in ("v1", "v3"))
            named = {
                "day": line.day if line.divided else None,
                "band": min(band, default=None),
                "hours": min(hours, default=None),
            }
            figures = [values.get(cell or "") for cell in row]
            rows.append([part.unit.code, part.unit.name, *(named[key] for key in labels), *figures])
    return [UNIT.header, "設備名", *(_HEADERS[key] for key in (*labels, *columns))], rows


def week_workbook(draft: WeekDraft, *, prefill: bool) -> bytes:
    """A week's price table. After the deadline it holds the prices from the next open slot, which an upload would change."""
    contract, lines = draft.contract, draft.lines
    if draft.now > draft.due_at:
        lines = ChangeDraft(contract, draft.week, draft.now).lines or lines
    headers, rows = write_lines(lines, prefill=prefill)
    name = contract.form.appendix.price_table or "単価表"
    period = f"適用期間 {draft.week:%Y/%m/%d}～{draft.week + 6 * DAY:%Y/%m/%d}"
    return to_workbook([Page(name, headers, rows, title=f"{name} 申出単価（{contract.number}）", notes=[period])])
