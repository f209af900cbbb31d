"""The Readings: what Chosei takes a contract to mean where its text is silent or can be read two ways."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import time

from contracts.terms.provisions import Form, SupplyClauses, WeeklyPrices
from contracts.terms.text import Message, msg


@dataclass(frozen=True, slots=True)
class Reading:
    """One Reading. `reading_texts` gives its text with the article numbers of a contract's own form."""

    id: str
    text: Message


_CITED = {
    "free-to-decline": "requirements",
    "shortfall-factor": "shortfall",
}  # the field of `SupplyClauses` that each cites


def _citing(id_: str, clauses: SupplyClauses) -> Message:
    return _TEXTS[id_].citing(getattr(clauses, _CITED[id_])) if id_ in _CITED else _TEXTS[id_]


# fmt: off
_TEXTS = {
    "closing-days": msg("乙の休業日は、乙が変更しない限り12月29日から1月3日までとします。"),
    "prices-not-negative": msg("V1・V2・V4は0円以上とします。"),
    "noon-deadline": msg("提出期限の「午前12時」は正午とします。"),
    "missed-by-agreement": msg("協議により単価を変更する契約では、提出期限を過ぎた週の単価も、申請と承認により登録します。"),
    "change-needs-registration": msg("ゲートクローズまで単価を変更できるのは、期限内に登録した週に限ります。期限を過ぎた週には初期登録単価を適用し、初期登録単価の再登録は期限前の週にだけ及びます。"),
    "first-initial-prices": msg("提出期限を過ぎた週のうち単価のない期間に、後から登録した初期登録単価を適用するには、乙の承認を要します。"),
    "frozen-approval": msg("発動の決定から終了までの間も単価の協議は申請できますが、承認は発動の終了後に行います。"),
    "frozen-registration": msg("発動の決定後に届いた単価は、その発動のコマには適用しません。決定の時点で単価のなかった設備には、最初に届いた単価を適用します。"),
    "supplied-prices": msg("提出期限を過ぎた週に登録のない単価は、申請と承認により、過ぎたコマについても補えます。登録済みの単価は変えられません。"),
    "prices-follow-terms": msg("区分を訂正すると、登録済みの単価は順序を保って最も近い区分に移ります。上限電力量単価を超えるV1には、上限を適用します。"),
    "initial-prices": msg("どの契約でも初期登録単価を持てます。必要な単価がどの単価表にもないときは、算定を行いません。"),
    "adjustment-formulas": msg("負荷設備の需要減は上げ調整とします。蓄電池の算式と出力帯ごとの単価の適用は各契約に共通とし、計画値（負荷設備は0）を起点に出力帯をたどります。"),
    "three-truncations": msg("上げ・下げ・需給ひっ迫対応の各電力量料金は、それぞれ1円未満を切り捨てます。"),
    "pumping": msg("揚水電力量は調整電力量に含めません。計画との差で算定する揚水運転費は負になることがあり、月額の料金は日割りしません。"),
    "black-start-days": msg("ブラックスタート機能維持費は、月額に、機能の制約がなかった提供日数の暦日数に対する割合を乗じます。中途終了の日割りも同じ式によります。"),
    "black-start-year": msg("年度の途中で提供を始めた契約が中途終了するとき、ブラックスタート機能維持費は、その年度に提供した月だけを精算します。"),
    "overlapping-outages": msg("停止が重なる時間は、大きいほうの停止割合で1回だけ数えます。"),
    "outage-days": msg("停止日数はその日の最大の停止割合で数えます。年間停止可能日数は設備ごとに適用し、中途終了でも、この日数と算式の分母は日割りしません。"),
    "outage-actuals": msg("合意した停止計画は、実績の報告があれば実績の日時で、なければ合意した期間で数えます。合意した期間を超えて続いた分も計画停止とします。"),
    "kw-on-agreed-days": msg("計画の提供可能電力は合意した日にだけ適用し、それを超えて続いた日は、乙が認めるまで全停止として数えます。"),
    "declared-beforehand": msg("提供可能電力をあらかじめ申し出る契約では、停止の途中で申し出た値は、申し出た時点から先に適用します。"),
    "penalty-cap": msg("ペナルティ料金の上限は全設備の年間料金の合計とし、上限を超えるときは超過停止割戻料金から先に減らします。"),
    "runs": msg("重なる、または連続する市場供出指示と発動指令は1つの発動とし、免除の有無にかかわらず3時間ごとに1回と数えます。12回を超える分は、応動した発動に限って数えます。"),
    "free-to-decline": msg("提供期間・提供時間の外にかかる指令と、%(clause)sの回数・日数・間隔を超える指令は、甲が開始までに辞退できます。辞退しなかった指令は発動とします。"),
    "stopped-instruction": msg("終了を指令した市場供出指示は、約定のある最後のコマまで続くものとし、終了後のコマでは入札を求めず、約定した電力量だけを求めます。"),
    "same-day-adjustment": msg("同じ日の2回目以降の発動は、候補日を選び直し、当日調整値には最初の発動の値を用います。"),
    "baseline-per-unit": msg("ベースラインは設備ごとに算定して1kWh単位に四捨五入します。設備の計量値は、その需要家の合計です。"),
    "offered-once": msg("入札した電力量は、スポット入札量と、スポット約定量に時間前入札量を加えた量の大きいほうとし、二度入札した電力量は1回だけ数えます。"),
    "cleared-is-dispatched": msg("市場供出指示のもとで約定した電力量は、契約電力を上限に発動されたものとし、供出実績が足りない分を未達とします。"),
    "weighted-v1": msg("コマの申出単価は、各設備のV1をその供出電力量で加重平均します。発動のないコマと供出のないコマでは、契約電力で加重平均します。"),
    "shortfall-factor": msg("%(clause)sの算式は文字が欠けているため、倍率を1.5と読みます。"),
    "net-negative": msg("料金の合計が負になる月は、乙が甲に適格請求書を発行します。"),
    "one-tax-rate": msg("基本料金が割戻料金の合計以上の月は、基本料金と割戻料金のすべてに甲の税率を、下回る月は乙の税率を用います。その他の料金には、支払う側に応じた税率を用います。"),
    "common-business-tax": msg("事業税相当額の算式がない契約にも、他の契約と同じ算式を用います。"),
    "refund-tax": msg("還元額には、販売額と買戻額の差に消費税等相当額を加えます。販売額と買戻額の総額は付表に示します。"),
    "due-after-invoice": msg("「同月末日」は、請求期限以後で最初に来る、月の最後の金融機関営業日とします。通知が遅れても、請求より前に支払期日は来ません。"),
    "late-invoice-bank-day": msg("請求の遅れにより延びた支払期日が金融機関の休業日に当たるときは、その翌営業日とします。"),
    "interest-on-total": msg("延滞利息の元本に定めのない契約では、税を含む支払額の全額を元本とします。"),
    "consult-first": msg("再算定の定めがない契約でも、協議のうえ書類を再発行し、差額を次回の支払で精算します。"),
    "objection-answered": msg("再発行で終了するのは、項目が申出の金額になった異議です。金額の申出がない異議は、項目の金額が変われば終了しますが、合計や税額への異議と、乙が訂正しないと回答した異議は、乙が認めた場合に限ります。ほかの異議は、訂正後の帳票に引き継ぎます。"),
    "unpaid-first": msg("再算定で減った額は、まだ支払われていない額から先に差し引き、その額には延滞利息を付けません。再発行しても、通知日と支払期日は変わりません。"),
    "own-payment-due": msg("単独で精算する差額と延滞利息の支払期日は、請求した月の翌月末日（金融機関の休業日ならその前営業日）とします。延滞利息には利息を付けません。"),
    "interest-needs-invoice": msg("請求されなかった額には、支払や相殺がいつであっても延滞利息を付けません。取り込んだ履歴で支払済みのものは、請求日がなければ期限内に請求されたものとします。"),
    "receipt-confirmed": msg("受け取る側が請求書の受領日を、その受領日による支払期日を過ぎてから記録したときは、支払う側も受領日を記録するまで、記録した日に届いたものとして延滞利息を計算します。"),
    "partial-interest": msg("一部ずつ支払われたときは、支払ごとに延滞利息を計算して1円未満を切り捨てます。元本が税抜の契約では、支払額を税抜額と税に按分します。"),
    "twelfth-month": msg("年間料金の残額を受け持つ月は、提供開始から12か月目とします。提供期間が12か月に満たない契約では3月とします。"),
    "dated-tax-rate": msg("事業税の税率には、算定期間の末日の税率を用います。"),
    "dated-units": msg("期間の途中で追加・変更・終了した設備は、各日にその日の条件を用い、月額の料金を日割りします。超過停止割戻料金とペナルティ料金の上限にも、各日の年間料金を用います。"),
    "agreed-amounts": msg("協議による金額は、支払う側の書類に加えます。事業税相当額の対象となるものは契約の料金と同じに扱い、不課税のものはどちらの税の計算にも含めません。"),
}
# fmt: on
READINGS = {id_: Reading(id_, _citing(id_, SupplyClauses())) for id_ in _TEXTS}


def reading_texts(ids: Iterable[str], form: Form) -> list[Message]:
    """The texts of these Readings, citing the form's own clauses."""
    return [_citing(id_, form.supply.clauses) if form.supply and id_ in _CITED else READINGS[id_].text for id_ in ids]


def readings_of_prices(prices: WeeklyPrices) -> list[Message]:
    """The texts of the Readings that decide when a price may be registered and which price holds."""
    applies = {
        "closing-days": prices.moves_before_holiday,
        "prices-not-negative": True,
        "noon-deadline": prices.due == time(12),
        "missed-by-agreement": prices.by_agreement,
        "change-needs-registration": not prices.by_agreement,
        "first-initial-prices": True,
        "frozen-approval": prices.frozen_during_activation,
        "frozen-registration": prices.frozen_during_activation,
        "supplied-prices": True,
        "prices-follow-terms": True,
        "initial-prices": True,
    }
    return [READINGS[reading].text for reading, applied in applies.items() if applied]
