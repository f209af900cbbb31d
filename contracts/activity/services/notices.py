"""Notices, and the outbox through which they leave as mail."""

import logging
import secrets
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import F
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone, translation

from contracts.activity.hooks import HasParties, queue_mail
from contracts.activity.models import Notice
from contracts.common.agenda import Todo, todos_for
from contracts.common.containment import contained
from contracts.parties.models import Company, Side, User
from contracts.parties.selectors import invitation_url, people_of
from contracts.terms.text import Message, msg

logger = logging.getLogger(__name__)
# A sender holds a mail this long, well beyond the mail server's timeout, before another may try it.
LEASE = timedelta(minutes=10)
GIVE_UP_AFTER = 30
INVITATION = "invitation:"  # begins the key of the one notice whose mail carries a way to set a password


def notify_people(people: Iterable[User], message: Message, *, key: str, url: str, now: datetime | None = None) -> None:
    """Tell these people. `key` names the occasion: a person is told of it once, however often this is called."""
    now = now or timezone.now()
    notices = [
        Notice(
            recipient=person,
            key=key,
            message=message.to_json(),
            url=url,
            created_at=now,
            mail_due_at=now if person.wants_mail else None,
        )
        for person in people
        if person.has_usable_password() or key.startswith(INVITATION)
    ]
    if notices:
        Notice.objects.bulk_create(notices, ignore_conflicts=True)
        queue_mail()


def notify(
    company: Company, roles: Sequence[str], message: Message, *, key: str, url: str, now: datetime | None = None
) -> None:
    """Tell a company's people who hold any of the roles. Mail leaves the portal, so put no price in the message."""
    notify_people(people_of(company, *roles), message, key=key, url=url, now=now)


def notify_counterparty(
    actor: User | None,
    contract: HasParties,
    roles: Sequence[str],
    message: Message,
    *,
    key: str,
    url: str,
    now: datetime,
) -> None:
    """Tell the other party to a contract what a person did. With no actor, tell both what the system did."""
    for side in Side:
        if actor is None or side != actor.side:
            notify(contract.party(side), roles, message, key=key, url=url, now=now)


def send_invitation(person: User, message: Message, now: datetime) -> None:
    notify_people([person], message, key=f"{INVITATION}{secrets.token_hex(8)}", url="/", now=now)


def mark_read(*, actor: User, notice: Notice | None = None, now: datetime) -> None:
    """Mark one of a person's notices as read, or all of them."""
    unread = Notice.objects.visible_to(actor).filter(read_at=None)
    (unread.filter(pk=notice.pk) if notice else unread).update(read_at=now)


def remind(now: datetime) -> None:
    """Remind each person of what is nearly due and still undone. Of several missed reminders only the latest goes."""
    for person in User.objects.filter(is_active=True):
        with contained(person):
            for todo in todos_for(person, now):
                with contained(todo.key):
                    _remind_of(person, todo, now)


def _remind_of(person: User, todo: Todo, now: datetime) -> None:
    due = todo.due_at
    reached = [ahead for ahead in todo.reminders if due and timedelta(0) < due - now <= ahead]
    if not due or not reached:
        return
    when = f"{timezone.localtime(due):%Y/%m/%d %H:%M}" if isinstance(todo.due, datetime) else f"{todo.due:%Y/%m/%d}"
    message = msg(
        "期限が近づいています（%(when)s まで）: %(title)s %(subject)s",
        when=when,
        title=todo.title,
        subject=todo.subject,
    )
    key = f"remind:{todo.key}:{due.timestamp():.0f}:{min(reached) // timedelta(minutes=1)}"
    with transaction.atomic():
        notify_people([person], message, key=key, url=todo.url, now=now)


def _mail(notice: Notice) -> EmailMessage:
    invites = notice.key.startswith(INVITATION)
    link = (
        invitation_url(notice.recipient)
        if invites
        else settings.CHOSEI_URL + reverse("activity:notice", args=[notice.pk])
    )
    with translation.override(notice.recipient.language):
        body = render_to_string("activity/mail.txt", {"notice": notice, "link": link})
        subject = "[Chosei] " + " ".join(str(notice).split())[:150]
    # Should a sender die between sending and recording it, mail systems know the repeat by its Message-ID.
    headers = {"Message-ID": f"<notice-{notice.pk}-{notice.created_at.timestamp():.0f}@{settings.ALLOWED_HOSTS[-1]}>"}
    return EmailMessage(subject, body, to=[notice.recipient.email], headers=headers)


def send_due_mail(now: datetime) -> None:
    """Empty the outbox. A mail that fails waits longer each time."""
    for notice in Notice.objects.filter(mail_due_at__lte=now).select_related("recipient").order_by("pk")[:500]:
        with contained(notice):
            error = _send(notice, now)
            if isinstance(error, OSError) and not isinstance(error, SMTPRecipientsRefused | SMTPDataError):
                return  # the server is at fault: waiting for it once for each mail would keep a worker from its jobs


def _send(notice: Notice, now: datetime) -> Exception | None:
    """Send one mail, and return why it failed if it did. It is claimed first, so two senders never both send it."""
    row = Notice.objects.filter(pk=notice.pk)
    lease = max(now, timezone.now()) + LEASE
    if not row.filter(mail_due_at=notice.mail_due_at).update(mail_due_at=lease, mail_attempts=F("mail_attempts") + 1):
        return None
    try:
        _mail(notice).send()
    except Exception as error:
        logger.warning("mail for notice %s failed: %r", notice.pk, error)
        wait = timedelta(minutes=min(2**notice.mail_attempts, 240))
        row.update(mail_error=repr(error), mail_due_at=now + wait if notice.mail_attempts < GIVE_UP_AFTER else None)
        return error
    row.update(mail_due_at=None, mail_error="", mailed_at=timezone.now())
    return None
