"""Numbering, rendering and storing a paper: what statements and payments share."""

import hashlib
import uuid
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import NotRequired, TypedDict, Unpack

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from billing.statements.exports.papers import embedded
from billing.statements.models import Document, Issue
from billing.statements.selectors.files import counter_key, stored_digest
from contracts.common.files import saving_files
from contracts.common.models import Counter
from contracts.common.pdf import Layout, paper_html
from contracts.parties.models import Company
from contracts.registry.models import Contract
from contracts.terms.clock import day_of, fiscal_year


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


class DocumentFields(TypedDict, total=False):
    """The fields of a `Document` that only some kinds of paper have."""

    issue: Issue | None
    consent_by: date | None
    subtotal: int
    business_tax: int
    consumption_tax: int
    total: int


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
    """A paper laid out with a blank number, so that its issuer's counter is not locked during the slow layout.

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
        self._contract, self._template, self._data = contract, template, data
        self._context = {**context, "issued_on": issued_on, "replaces": replaces}
        self._layout = Layout(self._html(0))

    def _number(self, serial: int) -> str:
        return f"D{self.document.issuer_id:03}-{self.document.fiscal_year}-{serial:05}"

    def _html(self, serial: int) -> str:
        return paper_html(self._template, self._context | {"number": self._number(serial)})

    def number_and_store(self) -> None:
        document = self.document
        document.serial = Counter.take(counter_key(document.issuer_id, document.fiscal_year))
        document.number = self._number(document.serial)
        self._layout.renumber(self._number(0), document.number, self._html(document.serial))
        identity = {
            "number": document.number,
            "kind": str(document.kind),
            "contract": self._contract.number,
            "issued_on": document.issued_on,
            "replaces": document.replaces and document.replaces.number,
        }
        content = self._layout.write(embedded({"document": identity, **self._data}))
        document.pdf, document.sha256 = store(f"documents/{document.fiscal_year}", ".pdf", content)


def file_drafts(drafts: Sequence[DocumentDraft]) -> list[Document]:
    """Number, store and save the drafts. Call this inside a transaction, whose rollback gives the numbers back.

    Sequences are taken in the order of their issuers, so two issues never wait for each other in a circle.
    """
    for draft in sorted(drafts, key=lambda draft: draft.document.issuer_id):
        draft.number_and_store()
    for draft in drafts:
        draft.document.save(force_insert=True)
    return [draft.document for draft in drafts]


def file_document(**paper: Unpack[DraftArguments]) -> Document:
    """Number, store and save a single paper."""
    return file_drafts([DocumentDraft(**paper)])[0]
