"""All of many contracts' doubts, for their list and the home page. A step that cannot be undone never asks here.

Looking for them reads years of records. Where there are many units, a process therefore keeps each contract's doubts
until something is written that they depend on, or the day ends.
"""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Count, Max, Q
from django.utils.translation import get_language

from billing.metering.models import Batch
from billing.statements.models import Settlement
from billing.statements.rules.rule_effects import installed_code
from contracts.activity.models import Chain
from contracts.common.doubts import Doubt, gather
from contracts.common.memory import Memory, stored_rows
from contracts.registry.hooks import doubt_sources
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import day_of

KEPT_FROM_UNITS = 50

_kept = Memory[tuple[int, str | None], tuple[object, list[Doubt]]](size=4096)


def listed_doubts(contracts: Sequence[Contract], now: datetime) -> list[Doubt]:
    """What `doubts_about` gives, in another order."""
    timely = [source for source in doubt_sources() if getattr(source, "follows_clock", False)]
    states, language = _states_of(contracts, now), get_language()
    found: dict[int, list[Doubt]] = {}
    if Unit.objects.filter(contract__in=contracts).count() >= KEPT_FROM_UNITS:
        found = {pk: kept[1] for pk in states if (kept := _kept.get((pk, language))) and kept[0] == states[pk]}
    if changed := [contract for contract in contracts if contract.pk not in found]:
        found |= {contract.pk: [] for contract in changed}
        for doubt in gather([source for source in doubt_sources() if source not in timely], changed, now):
            found.setdefault(doubt.contract_id, []).append(doubt)
        for pk in (contract.pk for contract in changed):
            if all(doubt.code != "unreadable" for doubt in found[pk]):
                _kept.put((pk, language), (states[pk], found[pk]))
    return [*(doubt for contract in contracts for doubt in found[contract.pk]), *gather(timely, contracts, now)]


def _states_of(contracts: Sequence[Contract], now: datetime) -> dict[int, object]:
    """By each contract's id, a value that changes whenever its doubts may have. Read it before the doubts.

    Every write of a person's is logged under the contract. Besides those, a recheck marks periods in the background,
    and a stop is compared with the meter values under the parties' other contracts.
    """
    chains = Chain.objects.filter(key__in=[f"contract:{contract.pk}" for contract in contracts])
    heads = dict(chains.values_list("key", "head"))
    marks: dict[int, list[object]] = {contract.pk: [] for contract in contracts}
    unchecked = Q(recheck_due=True) | ~Q(compared_by=installed_code())
    marked = Settlement.objects.filter(Q(needs_correction=True) | unchecked, contract__in=marks).order_by("pk")
    for row in stored_rows(marked, "contract", "period", "needs_correction", "correction_yen"):
        marks[row[0]].append(row)
    batches = Batch.objects.filter(contract__provider__in={contract.provider_id for contract in contracts}).order_by()
    metered = {
        (provider, tso): (count, last)
        for provider, tso, count, last in batches.values_list("contract__provider", "contract__tso").annotate(
            Count("pk"), Max("pk")
        )
    }
    return {
        contract.pk: (
            (contract.number, contract.status, contract.version, contract.inputs_revision, day_of(now)),
            heads.get(f"contract:{contract.pk}"),
            marks[contract.pk],
            metered.get((contract.provider_id, contract.tso_id)),
        )
        for contract in contracts
    }
