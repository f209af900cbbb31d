"""Numbering, rendering and storing a paper: what statements and payments share."""

import hashlib
import uuid
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import NotRequired, TypedDict, Unpack

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils.translation import gettext as _

from billing.statements.exports.papers import embedded
from billing.statements.models import Document, Issue
from billing.statements.selectors.files import counter_key, stored_digest
from contracts.common.files import saving_files
from contracts.common.models import Counter
from contracts.common.pdf import Layout, paper_html
from contracts.common.progress import counted, step
from contracts.common.transactions import take_turns, unlocked
from contracts.parties.models import Company
from contracts.registry.models import Contract
from contracts.terms.clock import day_of, fiscal_year

_BLANK = uuid.uuid4().hex  # stands for a paper's number, and is in no text that a person wrote


def store(folder: str, suffix: str, content: bytes) -> tuple[str, str]:
    """Save a file and read it back, before any row points at it. Returns its name and SHA-256.

    A rollback leaves the file behind, unnamed by any row, which is harmless; the reverse would not be.
    """
    digest = hashlib.sha256(content).hexdigest()
    with saving_files():
        name = default_storage.save(f"{folder}/{uuid.uuid4().hex}{suffix}", ContentFile(content))
        if stored_digest(name) != digest:
            raise OSError(f"{name} was not stored whole")
    return name, digest


class DocumentAmounts(TypedDict, total=False):
    subtotal: int
    business_tax: int
    consumption_tax: int
    total: int


class DocumentFields(DocumentAmounts, total=False):
    """The fields of a `Document` that only some kinds of paper have."""

    issue: Issue | None
    consent_by: date | None


class DraftArguments(DocumentFields):
    """The arguments of `DocumentDraft`. `context` fills the template, and `data` is embedded in the PDF as JSON."""

    contract: Contract
    period: str
    kind: str
    issuer: Company
    template: str
    context: Mapping[str, object]
    data: Mapping[str, object]
    now: datetime
    replaces: NotRequired[Document | None]


class DocumentDraft:
    """A paper's text with a blank for its number. It holds all that the PDF needs, so typesetting reads no record.

    The paper names the parties to `contract`, so for a past period pass the result of `contract_as_of`.
    """

    def __init__(
        self,
        *,
        contract: Contract,
        period: str,
        kind: str,
        issuer: Company,
        template: str,
        context: Mapping[str, object],
        data: Mapping[str, object],
        now: datetime,
        replaces: Document | None = None,
        **fields: Unpack[DocumentFields],
    ) -> None:
        issued_on = day_of(now)
        self.document = Document(
            contract_id=contract.pk,
            period=period,
            kind=kind,
            issuer=issuer,
            provider=contract.provider,
            tso=contract.tso,
            fiscal_year=fiscal_year(issued_on),
            issued_on=issued_on,
            replaces=replaces,
            **fields,
        )
        self.series = counter_key(issuer.pk, self.document.fiscal_year)
        self._text = paper_html(template, {**context, "issued_on": issued_on, "replaces": replaces, "number": _BLANK})
        self._data = data
        self._identity = {
            "kind": str(kind),
            "contract": contract.number,
            "issued_on": issued_on,
            "replaces": replaces and replaces.number,
        }

    def _number(self, serial: int) -> str:
        return f"D{self.document.issuer_id:03}-{self.document.fiscal_year}-{serial:05}"

    def _html(self, serial: int) -> str:
        return self._text.replace(_BLANK, self._number(serial))

    def _stored(self, layout: Layout) -> tuple[str, str]:
        """Put the number into the layout, and store the PDF."""
        document = self.document
        layout.renumber(self._number(0), document.number, self._html(document.serial))
        content = layout.write(embedded({"document": {"number": document.number, **self._identity}, **self._data}))
        return store(f"documents/{document.fiscal_year}", ".pdf", content)

    def number_and_store(self) -> None:
        _number_and_store([self])


def _number_and_store(drafts: Sequence[DocumentDraft]) -> None:
    """Lay the papers out, learn their numbers, and write them, the first and the last with no lock.

    The numbers are given back while the PDFs are written, and count only if they come up again. Papers of one issuer
    take turns from then on, so they do. Sequences are taken in the order of their issuers, so none waits in a circle.
    """

    def lay_out() -> list[Layout]:
        return [Layout(draft._html(0)) for draft in counted(_("帳票を作成しています"), drafts)]

    def write() -> list[tuple[str, str]]:
        step(_("帳票を保存しています"))
        return [draft._stored(layout) for draft, layout in zip(drafts, layouts, strict=True)]

    layouts = unlocked("layouts", [draft._html(0) for draft in drafts], lay_out)
    take_turns(draft.series for draft in drafts)
    for draft in sorted(drafts, key=lambda draft: draft.document.issuer_id):
        draft.document.serial = Counter.take(draft.series)
        draft.document.number = draft._number(draft.document.serial)
    contents = [(draft.document.number, draft._text, draft._identity, draft._data) for draft in drafts]
    for draft, stored in zip(drafts, unlocked("PDFs", contents, write), strict=True):
        draft.document.pdf, draft.document.sha256 = stored


def file_drafts(drafts: Sequence[DocumentDraft]) -> list[Document]:
    """Number, store and save the drafts. Call this inside a `long_write`, whose rollback gives the numbers back."""
    _number_and_store(drafts)
    for draft in drafts:
        draft.document.pk = None  # a transaction that was rolled back may have set it
        draft.document.save(force_insert=True)
    return [draft.document for draft in drafts]


def file_document(**paper: Unpack[DraftArguments]) -> Document:
    """Number, store and save a single paper."""
    return file_drafts([DocumentDraft(**paper)])[0]
