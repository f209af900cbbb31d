"""Stored files on their way out. Each is checked against its digest, and each download is logged."""

import hashlib
import logging
import tempfile
import zipfile
from collections.abc import Sequence
from datetime import datetime
from typing import IO

from django.db.models.fields.files import FieldFile
from django.utils import translation
from django.utils.translation import gettext as _

from billing.statements.models import Document, Run
from contracts.activity.services.audit import log
from contracts.common.errors import Refusal
from contracts.common.http import safe_filename
from contracts.common.progress import counted
from contracts.parties.models import User
from contracts.tabular.writing import to_csv
from contracts.terms.text import msg

logger = logging.getLogger(__name__)
MAX_IN_ZIP = 3000
_INDEX = [
    "ファイル名",
    "発行日",
    "取引先",
    "合計金額[円]",
    "書類の種類",
    "書類番号",
    "契約番号",
    "対象期間",
    "訂正前の書類",
    "SHA-256",
]


class FileUnavailable(Refusal):
    code = "file_unavailable"


def _read(file: FieldFile, sha256: str, subject: object) -> bytes:
    try:
        with file.storage.open(file.name or "", "rb") as stored:
            content = stored.read()
        if hashlib.sha256(content).hexdigest() != sha256:
            raise OSError(f"{file.name} does not match its digest")
    except Exception as error:  # each kind of storage has exceptions of its own
        logger.exception("a stored file cannot be served")
        problem = _("%(name)s のファイルを読めないか、保存時の内容と一致しません。システム管理者に連絡してください。")
        raise FileUnavailable(problem % {"name": subject}) from error
    return content


def file_name(document: Document, reader: User) -> str:
    """Date, counterparty and amount first, as 電子帳簿保存法 has files named where there is no index."""
    with translation.override("ja"):
        kind = document.get_kind_display() + ("（訂正）" if document.replaces_id else "")
    party = document.counterparty(reader.side).name[:30]
    amount = [] if document.kind == Document.Kind.QUANTITY_NOTICE else [f"{document.total}円"]
    parts = [f"{document.issued_on:%Y%m%d}", party, *amount, kind, f"{document.period}分", document.number]
    return safe_filename("_".join(parts) + ".pdf")


def pdf_of(*, actor: User, document: Document, now: datetime) -> tuple[bytes, str]:
    content = _read(document.pdf, document.sha256, document)
    log(actor, msg("帳票をダウンロード"), document, contract=document.contract, company=actor.company, after={}, at=now)
    return content, file_name(document, actor)


def bundle_of(*, actor: User, run: Run, now: datetime) -> tuple[bytes, str]:
    if not run.bundle:
        raise FileUnavailable(_("この算定は入力を集める段階で止まったため、バンドルはありません。"))
    content = _read(run.bundle, run.bundle_sha256, run)
    log(actor, msg("バンドルをダウンロード"), run, contract=run.contract, company=actor.company, after={}, at=now)
    rules = "" if run.bundle_names_rules else f"_rules{run.rules_version}"
    return content, f"bundle_{run.contract.number}_{run.period}_{run.pk}{rules}.zip"


def zip_of(*, actor: User, documents: Sequence[Document], now: datetime) -> IO[bytes]:
    """A zip of the documents' PDFs, with a CSV index. It fails whole if one file cannot be read."""
    if not 0 < len(documents) <= MAX_IN_ZIP:
        raise Refusal(
            _("まとめてダウンロードできるのは1～%(limit)s件です。条件を変えてください。") % {"limit": MAX_IN_ZIP}
        )
    spool, index = tempfile.TemporaryFile(), []  # noqa: SIM115 (the response closes it)
    with zipfile.ZipFile(spool, "w") as archive:
        for document in counted(_("帳票を集めています"), documents):
            content, name = pdf_of(actor=actor, document=document, now=now)
            archive.writestr(name, content)
            party, replaced = document.counterparty(actor.side), document.replaces
            with translation.override("ja"):
                row = [
                    name,
                    document.issued_on,
                    party.name,
                    document.total,
                    document.get_kind_display(),
                    document.number,
                ]
            index.append(
                [*row, document.contract.number, document.period, replaced and replaced.number, document.sha256]
            )
        archive.writestr("索引.csv", to_csv(_INDEX, index))
    spool.seek(0)
    return spool
