"""別紙1 and the fee table from a file: straight into a draft, or as a request under a signed contract."""

from collections.abc import Sequence
from datetime import date
from itertools import compress
from typing import Any, ClassVar

from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.importers import Importer, Preview
from contracts.parties.models import Role
from contracts.registry import exports
from contracts.registry.forms.units import AmendmentOptions, CorrectionOptions
from contracts.registry.importers.resources import ImportedUnits, read_units
from contracts.registry.models import SIGNED, SPEAKERS, Contract
from contracts.registry.rules import unit_changes
from contracts.registry.selectors import nearest_day, table_on
from contracts.registry.services import drafts, requests
from contracts.registry.services.rehearsals import rehearse
from contracts.tabular.reading import FileReading
from contracts.tabular.writing import Cell
from contracts.terms.clock import day_of


class UnitImporter(Importer[ImportedUnits]):
    key = "units"
    title = _("別紙1・料金表")
    help = _(
        "契約書の別紙の表（結合セル、MW・万kWのままで可）か、ひな形に記入したファイルを選んでください。ファイルにない設備と列は変わりません。"
    )
    roles: ClassVar[Any] = (Role.CLERK,)
    api_area = "contracts"
    statuses: ClassVar[Any] = (Contract.Status.DRAFT,)

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return contract.status in cls.statuses

    @property
    def day(self) -> date:
        return nearest_day(self.contract, self.options.get("effective_on") or day_of(self.now))

    def units(self) -> None:
        return None

    def read(self, reading: FileReading) -> ImportedUnits:
        return read_units(reading, self.contract, table_on(self.contract, self.day))

    def preview(self, data: ImportedUnits) -> Preview:
        changes = unit_changes.diff(self.contract, self.day, data.wanted)
        added = sum(patch["before"] is None for patch in changes)
        headers = [gettext("設備ID"), gettext("設備名"), gettext("項目"), gettext("変更前"), gettext("変更後")]
        lines: list[list[Cell]] = [
            [patch["code"], patch["name"], *map(str, line)] for patch in changes for line in unit_changes.lines(patch)
        ]
        if added == len(changes):
            table = exports.one_table(self.contract.form, data.wanted)
            lines = [cells for _code, cells in table.lines()]
            used = [any(cell is not None for cell in column) for column in zip(*lines, strict=True)]
            headers, lines = list(compress(table.headers, used)), [list(compress(line, used)) for line in lines]
        return Preview(
            added=added, replaced=len(changes) - added, unchanged=data.unchanged, headers=headers, rows=lines
        )

    def commit(self, data: ImportedUnits) -> None:
        drafts.set_units(actor=self.user, contract=self.contract, units=data.wanted, now=self.now)

    def template(self) -> tuple[Sequence[str], list[Sequence[Cell]]]:
        table = exports.one_table(self.contract.form, table_on(self.contract, self.day))
        page = exports.page_of(self.contract, table)
        return page.headers, list(page.rows)


class RequestImporter(UnitImporter):
    """Under a signed contract, a file becomes a request. The preview tries it, to show what would be refused."""

    roles = SPEAKERS
    statuses = SIGNED

    def preview(self, data: ImportedUnits) -> Preview:
        if data.wanted:
            rehearse(lambda: self.commit(data))
        return super().preview(data)

    def _arguments(self, data: ImportedUnits) -> dict[str, Any]:
        return {"actor": self.user, "contract": self.contract, "units": data.wanted, "now": self.now}

    def done_url(self) -> str:
        return f"{reverse('registry:requests')}?contract={self.contract.pk}"


class AmendmentImporter(RequestImporter):
    key = "units-amendment"
    title = _("別紙1・料金表（契約変更の申請）")
    help = _("今の別紙と違う所が、1件の申請になります。相手方が同意すると、適用日から別紙が変わります。")
    options_form = AmendmentOptions

    def commit(self, data: ImportedUnits) -> None:
        requests.request_amendment(**self._arguments(data), **self.options)


class CorrectionImporter(RequestImporter):
    key = "units-correction"
    title = _("別紙1・料金表（誤記の訂正の申請）")
    help = _("今の別紙と違う所が、1件の申請になります。相手方が同意すると、誤った値が入った初めの日に遡って直ります。")
    options_form = CorrectionOptions

    def commit(self, data: ImportedUnits) -> None:
        requests.request_correction(**self._arguments(data), as_of=self.day, reason=self.options["reason"])
