"""What a change to a company's own settings means for its contracts. These fill the hooks of `parties`."""

from collections.abc import Mapping, Sequence
from datetime import date

from django.utils import timezone

from contracts.activity.services.audit import log
from contracts.parties.models import Company, TaxRate, User
from contracts.registry.hooks import follow_terms
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contracts_of
from contracts.terms.text import msg


def lock_contracts(company: Company) -> list[int]:
    return [contract.pk for contract in lock_contracts_of(company.pk)]


def tax_rate_changed(
    contract_ids: Sequence[int], actor: User, rate: TaxRate, before: Mapping[str, object] | None
) -> None:
    for contract in Contract.objects.filter(pk__in=contract_ids).order_by("pk"):
        is_party = rate.company_id in (contract.provider_id, contract.tso_id)
        handed_over = contract.change_requests.filter(predecessor=rate.company_id, effective_on__gt=rate.valid_from)
        # The parties are told of another company's rate only if it holds on a day when that company was one of them.
        if is_party or handed_over.exclude(applied_at=None).exists():
            log(actor, msg("事業税率を登録"), rate, contract=contract, before=before)
        inputs_changed(contract, rate.valid_from)


def holidays_changed(contract_ids: Sequence[int], first_day: date | None) -> None:
    for contract in Contract.objects.filter(pk__in=contract_ids).order_by("pk"):
        if first_day and contract.form.supply:  # only provision hours and baselines turn on holidays
            inputs_changed(contract, first_day)
        follow_terms(contract, timezone.now())
