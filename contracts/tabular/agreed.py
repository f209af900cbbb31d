"""What the description of an agreed amount says about its figure: that it is a total, or includes tax."""

import re
from collections.abc import Sequence
from itertools import accumulate

from contracts.tabular.headers import normal
from contracts.tabular.measures import notes_in
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import is_total
from contracts.tabular.text import shown
from contracts.terms.records import AgreedAmount, TaxTreatment
from contracts.terms.text import msg
from contracts.terms.versions import Change

_ONLY_TAX = re.compile(r"(?:うち|内)?消費税等?(?:相当)?額?(?:\d+%)?")
_ONLY_A_TOTAL = re.compile(r"(?:\d+月分?)?(?:[合小総累月]?計|総合計|(?:sub|grand)?total)金?額?")


def is_subtotal(reading: FileReading, amount: AgreedAmount, above: Sequence[AgreedAmount]) -> bool:
    """Whether a row only adds up those above it. It is a question unless both its words and its figure say so."""
    bare = bool(_ONLY_A_TOTAL.fullmatch(normal(amount.description)))
    if not bare and not is_total(amount.description):
        return False
    adds_up = amount.amount_yen in accumulate(each.amount_yen for each in reversed(above))
    if not (bare or adds_up) or not above:
        return False
    if Change.NOTHING_DROPPED not in reading.rules:
        problem = msg("上の行の合計のようですが、別の金額として数えます。合計なら、この行を削除してください。")
        reading.warn(problem, row=amount.row, column="内容")
        return False
    if not (bare and adds_up):
        answer = reading.ask(
            f"total-{amount.row}",
            msg(
                "%(row)s行目の「%(value)s」は、ほかの行の合計か、別の金額かが分かりません。",
                row=amount.row,
                value=shown(amount.description),
            ),
            {"skip": msg("この行は読まない"), "read": msg("この行も読む")},
            fix=msg("合計ならこの行を削除し、別の金額なら内容から「計」の言葉を除いてください。"),
        )
        if answer != "skip":
            return False
    reading.warn(msg("上の行の合計として扱い、金額には数えませんでした。"), row=amount.row, column="内容")
    return True


def doubt_tax(reading: FileReading, amount: AgreedAmount, above: Sequence[AgreedAmount]) -> None:
    """Ask about a taxable amount that says 税込, or has its tax in the next row, since tax would be added again."""
    taxed_above = above and above[-1].tax != TaxTreatment.NONE and above[-1].period == amount.period
    if taxed_above and _ONLY_TAX.fullmatch(normal(amount.description)) and Change.NOTHING_DROPPED in reading.rules:
        reading.ask(
            f"tax-{amount.row}",
            msg("%(row)s行目が上の行の消費税なら、課税区分から計算する税と二重になります。", row=amount.row),
            {"read": msg("この行も読む")},
            fix=msg("上の行の税ならこの行を削除し、別の金額なら、何の税かを内容に書いてください。"),
        )
    if amount.tax == TaxTreatment.NONE or not any(said.measure.taxed for said in notes_in([amount.description])):
        return
    if Change.UNITS_WHEREVER_STATED not in reading.rules:
        reading.warn(msg("内容に税込とありますが、金額は税抜として読み、税を加えます。"), row=amount.row, column="内容")
        return
    reading.ask(
        f"tax-{amount.row}",
        msg("%(row)s行目の内容に税込とありますが、金額には税抜の額が必要です。", row=amount.row),
        {"net": msg("金額は税抜である")},
        fix=msg("金額を税抜にして、内容から税込の記載を消してください。"),
    )
