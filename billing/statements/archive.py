"""Numbering, rendering and storing a paper: what statements and payments share."""

import hashlib
import json
import logging
import uuid
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils.translation import gettext as _

from billing.statements.models import Document
from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.common.pdf import render_pdf
from contracts.parties.models import Company
from contracts.registry.models import Contract
from contracts.terms.clock import day_of, fiscal_year

logger = logging.getLogger(__name__)
EMBEDDED_NAME = "result.json"
COUNTER_PREFIX = "document:"


class StoreFailed(Refusal):
    code = "file_store_failed"


def store(folder: str, suffix: str, content: bytes) -> tuple[str, str]:
    """Save a file and read it back, before any row points at it. Returns its name and SHA-256.

    A rollback leaves the file behind, unnamed by any row, which is harmless; the reverse would not be.
    """
    digest = hashlib.sha256(content).hexdigest()
    try:
        name = default_storage.save(f"{folder}/{uuid.uuid4().hex}{suffix}", ContentFile(content))
        if stored_digest(name) != digest:
            raise OSError(f"{name} was not stored whole")
    except Exception as error:  # each kind of storage has exceptions of its own
        logger.exception("the file store failed")
        raise StoreFailed(
            _(
                "ファイルを保存できなかったため、何も登録していません。時間をおいてやり直し、続く場合はシステム管理者に連絡してください。"
            )
        ) from error
    return name, digest


def stored_digest(name: str) -> str:
    digest = hashlib.sha256()
    with default_storage.open(name, "rb") as file:
        for chunk in file.chunks():
            digest.update(chunk)
    return digest.hexdigest()


def counter_key(issuer_id: int, year: int) -> str:
    return f"{COUNTER_PREFIX}{issuer_id}:{year}"


def embedded(data: Mapping[str, Any]) -> dict[str, bytes]:
    return {EMBEDDED_NAME: json.dumps(data, ensure_ascii=False, indent=1, default=str).encode()}


def file_document(
    *,
    contract: Contract,
    period: str,
    kind: str,
    issuer: Company,
    template: str,
    context: Mapping[str, Any],
    data: Mapping[str, Any],
    now: datetime,
    replaces: Document | None = None,
    **fields: Any,
) -> Document:
    """Call inside a transaction, whose rollback gives the number back. `fields` are the document's amounts.

    The parties to `contract` are those that the paper names: for a past period, pass `contract_as_of` it.
    """
    issued_on = day_of(now)
    year = fiscal_year(issued_on)
    serial = Counter.take(counter_key(issuer.pk, year))
    number = f"D{issuer.pk:03}-{year}-{serial:05}"
    identity = {"number": number, "kind": str(kind), "contract": contract.number, "issued_on": issued_on}
    content = render_pdf(
        template,
        {**context, "number": number, "issued_on": issued_on, "replaces": replaces},
        attachments=embedded({"document": identity | {"replaces": replaces and replaces.number}, **data}),
    )
    name, digest = store(f"documents/{year}", ".pdf", content)
    return Document.objects.create(
        contract_id=contract.pk,
        provider=contract.provider,
        tso=contract.tso,
        period=period,
        kind=kind,
        issuer=issuer,
        fiscal_year=year,
        serial=serial,
        number=number,
        issued_on=issued_on,
        replaces=replaces,
        pdf=name,
        sha256=digest,
        **fields,
    )
