"""What the checks of a new outage ask of the database, for many outages at once."""

from datetime import datetime
from decimal import Decimal

from contracts.outages.models import Outage
from contracts.outages.rules.stoppage import Stoppage
from contracts.registry.models import Contract, Unit, UnitTerms


class Register:
    """A contract's units and live outages, read once, so that the rows of a file are checked without a query each."""

    def __init__(self, contract: Contract) -> None:
        self.units = {unit.code: unit for unit in contract.units.all()}
        self.terms: dict[int, list[UnitTerms]] = {unit.pk: [] for unit in self.units.values()}
        for terms in UnitTerms.objects.filter(unit__contract=contract):
            self.terms[terms.unit_id].append(terms)
        live = Outage.objects.filter(unit__contract=contract, status__in=Outage.LIVE).order_by("pk")
        self._numbers = {
            self._identity(*row[1:]): row[0]
            for row in live.values_list("number", "unit", "planned", "start", "end", "available_kw")
        }

    @staticmethod
    def _identity(unit: int, planned: bool, start: datetime, end: datetime | None, kw: Decimal) -> object:
        return (unit, start, end, kw) if planned else (unit, start)

    def add(self, outage: Outage) -> None:
        identity = self._identity(outage.unit_id, outage.planned, outage.start, outage.end, outage.available_kw)
        self._numbers[identity] = outage.number

    def number_of(self, unit: Unit, stoppage: Stoppage, *, planned: bool) -> str | None:
        return self._numbers.get(self._identity(unit.pk, planned, stoppage.start, stoppage.end, stoppage.available_kw))
