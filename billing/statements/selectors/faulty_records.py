"""How many of each contract's records need correction, for the clerk's home page.

Looking for them reads years of records, so a count is kept until something is logged under its contract, the day ends
or Chosei is upgraded. The reminders ask every few minutes, so a page seldom has to look.
"""

from collections import Counter
from datetime import datetime

from django.core.cache import cache

from billing.statements.rules.rule_effects import installed_code
from billing.statements.selectors.kept_doubts import listed_doubts
from contracts.activity.models import Chain
from contracts.parties.models import User
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import DAY, day_of


def faulty_record_counts(user: User, now: datetime) -> dict[str, int]:
    """The count by the number of each contract that has any."""
    contracts = {f"contract:{each.pk}": each for each in live_contracts_of(user)}
    heads = dict(Chain.objects.filter(key__in=contracts).values_list("key", "head"))
    states = {contract: (chain, heads.get(chain), contract.inputs_revision) for chain, contract in contracts.items()}
    key = f"faulty-records:{user.company_id}:{day_of(now)}:{installed_code()}"
    counts = cache.get(key, {})
    if changed := [contract for contract, state in states.items() if state not in counts]:
        found = Counter(doubt.contract_id for doubt in listed_doubts(changed, now) if doubt.needs_correction)
        counts = {state: counts.get(state, found[contract.pk]) for contract, state in states.items()}
        cache.set(key, counts, DAY.total_seconds())
    return {contract.number: counts[state] for contract, state in states.items() if counts[state]}
