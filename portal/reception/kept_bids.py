"""A bid that cannot get the database's lock is kept on this host's disk, and registered later as of its arrival.

Each is one file: a line of JSON that says who sent what and when, and then the request's body. No credential is in it.
"""

import hashlib
import io
import json
import logging
import os
import shutil
import threading
import time
import uuid
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.messages.storage.cookie import CookieStorage
from django.core.handlers.wsgi import WSGIRequest
from django.db import InterfaceError, OperationalError, connections, transaction
from django.http import HttpResponse, JsonResponse
from django.shortcuts import render
from django.urls import resolve, reverse
from django.utils import timezone, translation
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_people
from contracts.bids.models import Receipt
from contracts.bids.rules.labels import some_of
from contracts.common.models import Submission
from contracts.common.priority import urgent
from contracts.common.transactions import restartable
from contracts.common.write_queue import LockUnavailable
from contracts.parties.models import ApiToken, User
from contracts.terms.text import msg
from portal import errors
from portal.reception.bodies import MULTIPART
from portal.reception.lanes import GRIDS, Lane, are_open
from portal.reception.senders import Sender, sender_of

logger = logging.getLogger(__name__)
RETRY_SECONDS = 1
_KEPT_HEADERS = ("SCRIPT_NAME", "PATH_INFO", "QUERY_STRING", "CONTENT_TYPE", "CONTENT_LENGTH", "HTTP_IDEMPOTENCY_KEY")
_retrying = threading.Lock()


def _folder() -> Path:
    return settings.DATA_DIR / "kept-bids"


def waiting() -> list[Path]:
    """In order of arrival."""
    return sorted(_folder().glob("*.bid"))


def _any_waits_of(company: int | None) -> bool:
    senders = []
    for path in waiting():
        with suppress(OSError, ValueError, KeyError), path.open("rb") as file:
            senders.append(json.loads(file.readline())["user"])
    return User.objects.filter(pk__in=senders, company=company).exists()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _keep(request: Any, sender: Sender) -> str:
    """Returns its reference, once it is safe from a power cut."""
    reference = f"K{uuid.uuid4().hex[:10].upper()}"
    head = {
        "reference": reference,
        "arrived_at": request.now.isoformat(),
        "user": sender.user.pk,
        "token": sender.token and sender.token.pk,
        "headers": {name: request.META[name] for name in _KEPT_HEADERS if name in request.META},
    }
    _folder().mkdir(mode=0o700, exist_ok=True)
    draft = _folder() / f"{request.now.astimezone(UTC):%Y%m%dT%H%M%S.%f}-{reference}.part"
    with draft.open("wb") as file:
        file.write(json.dumps(head).encode() + b"\n")
        request.body_file.seek(0)
        shutil.copyfileobj(request.body_file, file)
    _sync(draft)
    draft.rename(draft.with_suffix(".bid"))
    _sync(_folder())
    _sync(_folder().parent)
    logger.warning("a bid was kept, since the database is locked", extra={"fields": head | {"headers": None}})
    return reference


def _request_of(head: dict[str, Any], body: bytes) -> Any:
    """Its sender's credentials were checked on arrival. The view checks all else."""
    environ = {"REQUEST_METHOD": "POST", "SERVER_NAME": "localhost", "SERVER_PORT": "80", "wsgi.url_scheme": "http"}
    request: Any = WSGIRequest(environ | head["headers"] | {"wsgi.input": io.BytesIO(body)})
    request.now = timezone.localtime(datetime.fromisoformat(head["arrived_at"]))
    request.user = request._force_auth_user = User.objects.get(pk=head["user"])
    request._force_auth_token = ApiToken.objects.filter(pk=head["token"]).first()
    request.resolver_match, request._messages = resolve(request.path_info), CookieStorage(request)
    _read = request.POST if request.content_type == MULTIPART else request.body  # the view may be called again
    return request


def _answer_to(request: Any) -> Any:
    route = request.resolver_match
    try:
        with translation.override(request.user.language), transaction.atomic():
            return route.func(request, *route.args, **route.kwargs)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("a kept bid failed")
        return HttpResponse(status=500)


@restartable
def _register(request: Any, reference: str, sha256: str) -> bool:
    """Once, however many processes try. Returns whether it was accepted; its sender is told either way."""
    user, now = request.user, request.now
    once, first = Submission.objects.get_or_create(user=user, key=f"kept:{reference}")
    if not first:
        return bool(once.answer)
    response = _answer_to(request)
    if response.status_code == 429:
        raise LockUnavailable("the sender's allowance of requests is used up")
    once.answer = accepted = response.status_code in (201, 302)
    once.save(update_fields=["answer"])
    facts = {"when": f"{now:%Y/%m/%d %H:%M:%S}", "reference": reference}
    if receipts := list(Receipt.objects.filter(actor=user, received_at=now)):
        url, facts["number"] = receipts[0].get_absolute_url(), some_of(receipts)
        news = msg("%(when)s にお預かりした単価（%(reference)s）を登録しました。受付番号は %(number)s です。", **facts)
    elif accepted:
        url = response.get("Location") or reverse("bids:index")
        news = msg("%(when)s にお預かりした単価（%(reference)s）を処理しました。結果を確かめてください。", **facts)
    else:
        url = reverse("bids:index")
        news = msg(
            "%(when)s にお預かりした単価（%(reference)s）は、登録できませんでした。いまの単価を確かめてください。",
            **facts,
        )
    refusal = getattr(response, "data", {}).get("error", {})
    reasons = [each["message"] for each in refusal.get("details") or [refusal] if each]
    after = facts | {"accepted": accepted, "sha256": sha256, "reason": " ".join(reasons[:20])}
    log(user, msg("お預かりした単価を処理"), user, company=user.company, after=after)
    notify_people([user], news, key=f"kept-bid:{reference}", url=url)
    return accepted


def register_waiting(*, of_company: int | None = None, until: float = 0) -> None:
    """Try each kept bid. The file of one that is refused stays, under another suffix, as the record of what was sent.

    None passes an earlier one of its company's. A lock is waited for a second, or `until` then on the monotonic clock.
    """
    held_up: set[int | None] = set()
    for path in waiting():
        company = None
        try:
            line, _newline, body = path.read_bytes().partition(b"\n")
            head = json.loads(line)
            company = User.objects.get(pk=head["user"]).company_id
            if held_up & {company, None} or of_company not in (None, company):
                continue
            request, patience = _request_of(head, body), max(RETRY_SECONDS, until - time.monotonic())
            with closing(request), urgent(since=request.now.timestamp(), patience=patience):
                accepted = _register(request, head["reference"], hashlib.sha256(body).hexdigest())
            if accepted:
                path.unlink()
            else:
                path.rename(path.with_suffix(".refused"))
        except LockUnavailable:
            held_up.add(company)
        except (OperationalError, InterfaceError):
            held_up.add(company)
            connections.close_all()
        except FileNotFoundError:
            pass  # another process has dealt with it
        except Exception:
            logger.exception("the kept bid %s cannot be read", path.name)
            path.rename(path.with_suffix(".refused"))


def retry_in_background() -> None:
    """Until none is left. Call it at start-up too, for those that were left when the server stopped."""

    def retry() -> None:
        while waiting() and _retrying.acquire(blocking=False):
            try:
                register_waiting()
                time.sleep(RETRY_SECONDS)
            finally:
                connections.close_all()
                _retrying.release()

    if waiting():
        threading.Thread(target=retry, name="kept-bids", daemon=True).start()


def _binds(request: Any) -> bool:
    """A file that is sent for its preview is not yet a bid."""
    if request.lane == Lane.PRICE_FILES and request.method == "POST":
        name = request.resolver_match.view_name
        return name == "api:upload-list" or (name == "uploads:upload" and request.POST.get("do") == "commit")
    return request.lane == Lane.BIDS and hasattr(request, "body_file")


def _say_kept(request: Any, reference: str) -> HttpResponse:
    title = _("単価をお預かりしました（登録はまだです）")
    advice = _(
        "データベースが混み合っているため、%(when)s に届いた内容を保存しました（控え番号 %(reference)s）。"
        "空き次第、届いた時刻の提出として自動で処理し、結果を「お知らせ」で伝えます。送り直す必要はありません。"
    ) % {"when": f"{request.now:%Y/%m/%d %H:%M:%S}", "reference": reference}
    if request.path.startswith("/api/"):
        kept = {"reference": reference, "arrived_at": request.now.isoformat()}
        return JsonResponse({"kept": kept, "receipt": None, "request": None, "warnings": [advice]}, status=202)
    return render(request, "error.html", {"title": title, "advice": advice}, status=202)


class KeepBids(MiddlewareMixin):
    def __init__(self, get_response: Any) -> None:
        super().__init__(get_response)
        if not are_open():  # `chosei serve` does it itself, once it has forked
            retry_in_background()

    def process_view(self, request: Any, *view: Any) -> None:
        """What a bid changes, and whether it may, turns on its company's earlier bids. So those that are kept go first."""
        if hasattr(request, "lane") and _binds(request) and waiting() and (sender := sender_of(request)):
            register_waiting(of_company=sender.user.company_id, until=request.waits_until)
        if request.resolver_match.view_name in GRIDS and waiting() and (sender := sender_of(request)):
            request.follows_kept_bid = _any_waits_of(sender.user.company_id)
            if request.follows_kept_bid and request.method == "GET":
                news = _("お預かりした単価に、まだ登録していないものがあります。その単価は、この画面には出ていません。")
                messages.warning(request, news)

    def process_exception(self, request: Any, exception: Exception) -> HttpResponse | None:
        if not isinstance(exception, LockUnavailable):
            return None
        if not (_binds(request) and (sender := sender_of(request))):
            logger.error("a request could not get the database's lock", exc_info=exception)
            return errors.busy(request)
        reference = _keep(request, sender)
        retry_in_background()
        return _say_kept(request, reference)
