"""What in the contracts themselves may make an amount wrong: requests without an answer, and a renewal not agreed to."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.urls import reverse

from contracts.common.doubts import Doubt
from contracts.registry.models import ChangeRequest, Contract
from contracts.registry.rules.periods import fixed_ends
from contracts.registry.rules.unit_fields import DESCRIPTIVE
from contracts.terms.text import msg


def _only_describes(change: ChangeRequest) -> bool:
    """Whether it changes nothing but descriptions of units, which settlement does not read."""
    return (
        change.kind in (ChangeRequest.Kind.AMENDMENT, ChangeRequest.Kind.CORRECTION)
        and not change.contract_after
        and all(
            each["before"] and each["after"] and each["after"].keys() <= DESCRIPTIVE for each in change.unit_patches
        )
    )


def doubts(contracts: Sequence[Contract], now: datetime) -> Iterator[Doubt]:
    for change in ChangeRequest.objects.filter(contract__in=contracts, status=ChangeRequest.Status.PENDING):
        if _only_describes(change):
            continue
        yield Doubt(
            code="contract_request_unanswered",
            contract_id=change.contract_id,
            message=msg(
                "%(kind)s 第%(number)s号の申請に回答がありません。成立すると金額や名義が変わることがあるため、先に回答するか取り下げてください。",
                kind=change.get_kind_display(),
                number=change.number,
            ),
            url=change.get_absolute_url(),
            first_day=None if change.kind == ChangeRequest.Kind.CORRECTION else change.effective_on,
        )
    fixed = fixed_ends(contracts)
    for contract in contracts:
        if (end := fixed.get(contract.pk)) and end < contract.end and not contract.terminated_on:
            yield Doubt(
                code="renewed_against_correction",
                contract_id=contract.pk,
                message=msg(
                    "提供終了日を %(fixed)s に訂正した後に、契約が %(end)s まで自動更新されています。"
                    "提供終了日の訂正を申請してください。更新が正しければ、いまの提供終了日のまま申請します。",
                    fixed=f"{end:%Y/%m/%d}",
                    end=f"{contract.end:%Y/%m/%d}",
                ),
                url=reverse("registry:edit", args=[contract.pk]),
                first_day=end,
                needs_correction=True,
            )
