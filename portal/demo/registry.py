"""The life of contracts. Every change takes effect in the future or touches no amount, so past months stay put."""

from datetime import timedelta
from decimal import Decimal

from django.core.files.base import ContentFile

from contracts.registry.rules.periods import next_span
from contracts.registry.services import drafts, endings, providers, requests
from contracts.terms.clock import Month
from contracts.terms.identifiers import check_digit
from portal.demo.world import World


def seed(world: World) -> None:
    clerk, now = world.people["clerk"], world.now
    earlier = [now - timedelta(days=days) for days in range(10)]
    # Far enough ahead that no price sheet has been registered for it.
    ahead = (Month.of(world.today) + 2).first

    shikoku = world.contract_on("shikoku-ii-frequency", world.today)
    operator = world.operator_of(shikoku)
    note = "見本の契約書です。実際には、押印済みの契約書のPDFを添付します。\n"
    copy = ContentFile(note.encode("utf-8-sig"), f"{shikoku.number}_契約書（見本）.txt")
    drafts.attach_signed_copy(actor=clerk, contract=shikoku, file=copy, now=earlier[9])
    uprating = requests.request_amendment(
        actor=operator,
        contract=shikoku,
        units={"G2": {"rated_kw": 520_000, "contract_kw": 520_000, "output_bands": [0, 210_000, 370_000]}},
        effective_on=ahead,
        reason="タービンの改造で定格出力が上がるため。",
        now=earlier[9],
    )
    requests.approve(actor=clerk, change=uprating, answer="試験成績書を確認しました。", now=earlier[8])

    availability = world.contract_on("chugoku-i-frequency", ahead)
    requests.request_amendment(
        actor=operator,
        contract=availability,
        units={"G1": {"contract_kw": 45_000, "annual_fee": 1_080_000_000}},
        effective_on=ahead,
        reason="補機の更新に伴い、提供できる調整幅が小さくなるため。",
        now=earlier[1],
    )

    balancing = world.contract_on("chugoku-ii-balancing", world.today)
    requests.request_correction(
        actor=clerk,
        contract=balancing,
        units={"K1": {"voltage_kv": 220, "power_factor": 95}},
        reason="契約書の別紙1と照合したところ、電圧と力率の転記に誤りがありました。",
        now=earlier[2],
    )
    breach = "給電情報伝送装置の不通が続いています。復旧をお願いします。"
    demand = endings.serve_demand(actor=clerk, contract=balancing, breach=breach, now=earlier[9])
    endings.resolve_demand(actor=clerk, demand=demand, now=earlier[8])

    last = world.contracts_of("okinawa-i-gf")[-1]
    start, end = next_span(last)
    drafts.copy_for_next_year(
        actor=clerk, contract=last, number=f"DEMO-{start.year}-O1", start=start, end=end, now=earlier[3]
    )

    digits = "999900000005"
    providers.add_provider(
        actor=clerk,
        registration_number=f"T{check_digit(digits)}{digits}",
        name="見本パワーホールディングス株式会社",
        address="見本県見本市架空町5丁目1番",
        rate=Decimal("0.0105"),
        valid_from=world.months[0].first,
        now=earlier[4],
    )
