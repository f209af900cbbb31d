"""Comments and attachments on anything under a contract."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Protocol, cast

from django.core.files import File
from django.core.files.storage import default_storage
from django.utils.translation import gettext as _

from contracts.activity.hooks import lock_unclosed_contract
from contracts.activity.models import Attachment, Comment, attachment_path
from contracts.activity.selectors.threads import contract_of
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal
from contracts.common.files import saving_files
from contracts.common.http import safe_filename
from contracts.common.transactions import restartable, unlocked
from contracts.common.visibility import Visible
from contracts.parties.models import Role, User
from contracts.terms.text import msg

WRITERS = (Role.OPERATOR, Role.CLERK, Role.FINANCE)
MAX_ATTACHMENT_MB = 50


class HasThread(Protocol):
    """What a model adds to take comments: its page, and the roles that hear of a post."""

    thread_roles: Sequence[str]

    def get_absolute_url(self) -> str: ...


def _store(file: File) -> dict[str, str | int]:
    """Save an attachment's file, and return the fields of its row."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    with saving_files():
        path = default_storage.save(attachment_path(Attachment(), ""), file)
    name = safe_filename(file.name or "")[-255:]
    return {"file": path, "name": name, "size": file.size, "sha256": digest.hexdigest()}


@restartable
def post_comment(
    *, actor: User, subject: Visible, text: str, files: Sequence[File] = (), now: datetime, quiet: bool = False
) -> Comment:
    """Post in a record's thread, and tell the other party. A service that sends its own notice passes `quiet`."""
    contract = lock_unclosed_contract(actor, contract_of(subject).pk, *WRITERS)
    if not text.strip() and not files:
        raise Refusal(_("コメントを書くか、ファイルを選んでください。"), field="text")
    for file in files:
        if file.size > MAX_ATTACHMENT_MB * 2**20:
            problem = _("%(name)s は %(limit)s MB を超えています。分割するか圧縮してください。")
            raise Refusal(problem % {"name": file.name, "limit": MAX_ATTACHMENT_MB}, field="files")
    stored = unlocked("attachments", list(files), lambda: [_store(file) for file in files]) if files else []
    comment = Comment.objects.create(
        contract_id=contract.pk,
        subject_type=subject._meta.label_lower,
        subject_id=subject.pk,
        author=actor,
        text=text,
        created_at=now,
    )
    Attachment.objects.bulk_create(Attachment(comment=comment, **fields) for fields in stored)
    names = [str(fields["name"]) for fields in stored]
    log(
        actor,
        msg("コメントを投稿"),
        subject,
        contract=contract,
        after={"comment": text, "attachments": "、".join(names)},
        at=now,
    )
    if not quiet:
        message = msg(
            "%(company)s が「%(subject)s」にコメントしました。", company=actor.company.name, subject=str(subject)
        )
        threaded = cast(HasThread, subject)
        url = threaded.get_absolute_url() + "#thread"
        notify_counterparty(
            actor, contract, threaded.thread_roles, message, key=f"comment:{comment.pk}", url=url, now=now
        )
    return comment


def log_download(*, actor: User, attachment: Attachment, now: datetime) -> None:
    """Record that a person downloaded an attachment. Only their own company sees the entry."""
    action, contract = msg("添付ファイルをダウンロード"), attachment.comment.contract
    log(actor, action, attachment, contract=contract, company=actor.company, after={}, at=now)
