"""An upload's steps: it is received, its columns and units are mapped, and it is committed or discarded."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime, timedelta

from django.core.files.base import ContentFile
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.containment import contained
from contracts.common.errors import Refusal, Stale
from contracts.common.files import saving_files
from contracts.common.http import safe_filename
from contracts.common.importers import Preview
from contracts.common.models import Counter
from contracts.common.progress import step
from contracts.common.transactions import give_way, kept, restartable, unlocked
from contracts.common.visibility import get_visible
from contracts.parties.models import User
from contracts.parties.services.companies import lock_company
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract, lock_contracts_of
from contracts.tabular.reading import Choices, Question, too_large
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg
from contracts.uploads.models import Remembered, Upload
from contracts.uploads.selectors.importers import all_importers, importer_for
from contracts.uploads.selectors.previews import Inspection, inspect, listed_choices, mark_of

PENDING_KEPT = timedelta(days=7)
_READING = "reading"


class TooLarge(Refusal):
    code = "file_too_large"


class NothingUsable(Refusal):
    code = "nothing_to_import"


class SkipsUnconfirmed(Refusal):
    code = "unusable_rows"


def draft(
    *,
    actor: User,
    contract: Contract | None,
    importer: str,
    file: UploadedFile,
    options: Mapping[str, list[str]],
    now: datetime,
    choices: Choices | None = None,
) -> tuple[Upload, bytes]:
    """An upload that is not saved, with its content. It starts from the mappings that the company made before."""
    contract = contract and get_visible(Contract, actor, pk=contract.pk)
    limit = importer_for(importer, user=actor, contract=contract, now=now).max_bytes
    if (file.size or 0) > limit:
        raise TooLarge(too_large(limit), field="file")
    content, sha256 = unlocked("sent file", file, lambda: _content_of(file))
    upload = Upload(
        company=actor.company,
        contract=contract,
        importer=importer,
        filename=safe_filename(file.name or "")[-255:],
        size=len(content),
        sha256=sha256,
        options=dict(options),
        sent_by=actor,
        sent_at=now,
    )
    upload.choices = asdict(choices or Choices())
    known = dict(
        Remembered.objects.visible_to(actor).filter(scope__in=_scopes(upload).values()).values_list("scope", "names")
    )
    for kind, scope in _scopes(upload).items():
        upload.choices[kind] = known.get(scope, {}) | upload.choices[kind]
    return upload, content


@restartable
def receive(*, upload: Upload, content: bytes) -> Upload:
    """Keep a `draft` for its preview. Nothing is imported yet."""
    _lock(upload.sent_by, upload)
    _store(upload, content)
    upload.save()
    return upload


@transaction.atomic
def choose(*, actor: User, upload: Upload, choices: Choices, now: datetime) -> None:
    """Add answers and mappings to an upload that is still pending."""
    upload = _locked_pending(actor, upload, now)
    upload.choices = {kind: upload.choices[kind] | names for kind, names in asdict(choices).items()}
    upload.save(update_fields=["choices"])


@restartable
def commit(*, actor: User, upload: Upload, seal: str, skip_unusable: bool, now: datetime) -> Upload:
    """Import all that the preview with that `seal` showed, or nothing. A second commit does nothing."""
    upload = _locked(actor, upload, now)
    if upload.status == Upload.Status.PENDING:
        found = _ready(actor, upload, skip_unusable, now, seal=seal)
        _apply(actor, upload, found, now)
    return upload


@restartable
def import_at_once(*, upload: Upload, content: bytes, skip_unusable: bool) -> Upload:
    """Import a `draft` with no preview, as a program does. A refused file leaves nothing behind."""
    upload.pk, upload.number = None, ""  # a transaction that was rolled back may have set them
    _lock(upload.sent_by, upload)
    found = _ready(upload.sent_by, upload, skip_unusable, upload.sent_at, content=content)
    _store(upload, content)
    _apply(upload.sent_by, upload, found, upload.sent_at)
    return upload


@transaction.atomic
def discard(*, actor: User, upload: Upload, now: datetime) -> None:
    _delete(_locked_pending(actor, upload, now))


def discard_abandoned(*, now: datetime) -> None:
    """Delete the uploads that nobody confirmed in time, each in a transaction of its own."""
    abandoned = Upload.objects.filter(status=Upload.Status.PENDING, sent_at__lt=now - PENDING_KEPT)
    for pk in list(abandoned.values_list("pk", flat=True)):
        with contained(Upload(pk=pk)), transaction.atomic():
            if upload := abandoned.select_for_update().filter(pk=pk).first():
                _delete(upload)


def _content_of(file: UploadedFile) -> tuple[bytes, str]:
    content = file.read()
    return content, hashlib.sha256(content).hexdigest()


def _store(upload: Upload, content: bytes) -> None:
    def save() -> str:
        with saving_files():
            upload.file.save(upload.filename, ContentFile(content), save=False)
        return upload.file.name

    upload.file = unlocked("stored file", upload.sha256, save)


def _ready(
    actor: User,
    upload: Upload,
    skip_unusable: bool,
    now: datetime,
    *,
    seal: str | None = None,
    content: bytes | None = None,
) -> Inspection:
    """The file, read and checked against the records as they stand. Raises the reason why it cannot be imported."""

    def read() -> Inspection:
        found = inspect(upload, user=actor, now=now, content=content)
        if found.preview and seal not in (None, found.seal):
            raise Stale
        if found.preview is None and seal is None:
            raise BadInput(found.reading.problems(_for_a_program))
        preview = _usable(found, skip_unusable)
        if preview.added or preview.replaced:
            found.importer.prepare(found.data)
        step(_("登録しています"))
        return found

    if not all_importers()[upload.importer].is_bid():
        give_way()
    return unlocked(_READING, mark_of(upload), read)


def _for_a_program(question: Question) -> Message:
    return msg(
        "%(question)s（answers の「%(key)s」に、次のどれかを指定してください: %(options)s）",
        question=question.message,
        key=question.key,
        options=listed_choices(question.options.items()),
    )


def _usable(found: Inspection, skip_unusable: bool) -> Preview:
    reading, preview = found.reading, found.preview
    if preview is None:
        raise BadInput(reading.problems())
    if reading.skipped and not skip_unusable:
        raise SkipsUnconfirmed(
            _("使えない行があります。除いて取り込んでよければ、確認のチェックを入れてください。%(first)s")
            % {"first": reading.skipped[0]},
            field="skip_unusable",
        )
    if not (preview.added or preview.replaced or preview.unchanged):
        raise NothingUsable(_("取り込める行がありません。ファイルの内容を確認してください。"))
    return preview


def _apply(actor: User, upload: Upload, found: Inspection, now: datetime) -> None:
    kept(_READING).clear()  # a commit changes the data that it is given, so after a rollback the file is read again
    reading, preview, found.importer.upload = found.reading, found.preview, upload
    assert preview
    upload.number = f"UP-{Counter.take(f'upload:{upload.company_id}'):06}"
    upload.status, upload.done_at = Upload.Status.DONE, now
    upload.added, upload.replaced, upload.unchanged = preview.added, preview.replaced, preview.unchanged
    upload.report = {
        "options": found.options,
        "notes": [note.to_json() for note in reading.notes],
        "warnings": [fault.to_json() for fault in reading.warnings],
        "skipped": [fault.to_json() for fault in reading.skipped],
    }
    upload.save()
    if preview.added or preview.replaced or found.importer.is_bid():
        found.importer.commit(found.data)
    for kind, scope in _scopes(upload).items():
        if upload.choices[kind]:
            remembered, _created = Remembered.objects.get_or_create(company=actor.company, scope=scope)
            remembered.names |= upload.choices[kind]
            remembered.save()
    facts = {
        name: getattr(upload, name) for name in ("importer", "filename", "sha256", "added", "replaced", "unchanged")
    }
    log(actor, msg("ファイルを取込"), upload, contract=upload.contract, company=actor.company, after=facts, at=now)


def _scopes(upload: Upload) -> dict[str, str]:
    return {"columns": f"columns:{upload.importer}", "units": f"units:{upload.contract_id}"}


def _lock(actor: User, upload: Upload) -> None:
    if upload.contract_id:
        upload.contract = lock_contract(actor, upload.contract_id, statuses=all_importers()[upload.importer].statuses)
    else:
        lock_contracts_of(actor.company_id)
        lock_company(actor.company_id)


def _locked(actor: User, upload: Upload, now: datetime) -> Upload:
    importer_for(upload.importer, user=actor, contract=upload.contract, now=now)
    _lock(actor, upload)
    fresh = get_visible(Upload, actor, pk=upload.pk)
    fresh.contract = upload.contract
    return fresh


def _locked_pending(actor: User, upload: Upload, now: datetime) -> Upload:
    upload = _locked(actor, upload, now)
    if upload.status != Upload.Status.PENDING:
        raise Stale
    return upload


def _delete(upload: Upload) -> None:
    storage, name = upload.file.storage, upload.file.name
    upload.delete()
    transaction.on_commit(lambda: storage.delete(name), robust=True)
