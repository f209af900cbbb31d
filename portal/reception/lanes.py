"""Separate threads for bids, for signing in and for all else, so that slow requests of one kind hold up no other.

`chosei serve` gives each connection a thread that only reads the request and writes the answer. The work between is done
in a lane, whose threads hold the database's connections. Under any other server the work stays in the server's thread.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from enum import Enum, auto
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from django.conf import settings
from django.db import close_old_connections, connection, connections
from django.http import HttpRequest, HttpResponse
from django.urls import Resolver404, ResolverMatch, resolve

from contracts.common.priority import urgent
from contracts.parties.models import Role, Side
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers
from portal.middleware import Handler
from portal.reception.bid_process import BidProcesses
from portal.reception.senders import credential_of, sender_of
from portal.reception.warming import warm_up

T = TypeVar("T")


class Lane(Enum):
    BIDS = auto()
    PRICE_FILES = auto()  # apart from other bids, since they need the file store, which may hang
    SIGN_IN = auto()
    BID_PAGES = auto()  # what a bidder reads on the way; none of it waits for a lock
    OTHER = auto()


THREADS = {Lane.BIDS: 6, Lane.PRICE_FILES: 2, Lane.SIGN_IN: 2, Lane.BID_PAGES: 4}
GRIDS = {"bids:register", "bids:change", "bids:initial", "bids:supply"}
_PRICE_CALLS = {
    f"api:price-{name}" for name in ("weeks", "changes", "initial-prices", "request-list", "request-missing")
}
_BID_PAGES = {*GRIDS, "bids:index", "bids:contract", "bids:receipt"}
_SIGN_IN = {"account_login", "mfa_authenticate"}
_LONG = 0.2  # seconds, after which another request pauses for bids
_USUAL_SWITCH = sys.getswitchinterval()

_pools: dict[Lane, tuple[ThreadPoolExecutor, int]] = {}
_shares: WeakValueDictionary[tuple[Lane, str], threading.Semaphore] = WeakValueDictionary()
_changed = threading.Condition()
_bids_at_work = 0
_handlers: list[Handler] = []  # the rest of the middleware, for the bid process
_bid_processes: BidProcesses | None = None


def open_lanes(other_threads: int) -> None:
    for lane, threads in (THREADS | {Lane.OTHER: other_threads}).items():
        _pools[lane] = ThreadPoolExecutor(threads, lane.name.lower()), threads


def route_of(request: HttpRequest) -> ResolverMatch | None:
    try:
        return resolve(request.path_info)
    except Resolver404:
        return None


def are_open() -> bool:
    return bool(_pools)


def start_bid_processes(listeners: Iterable[Any]) -> None:
    """Call it in a web worker that has loaded the application."""
    global _bid_processes

    def work(request: Any) -> HttpResponse:
        return _soundly(lambda: _work(request, _handlers[0]))

    warm_up()
    _bid_processes = BidProcesses(work, THREADS[Lane.BIDS], listeners)


def _soundly(work: Callable[[], T]) -> T:
    """Django does this around a request, but only in the thread that the server called it in."""
    close_old_connections()
    try:
        return work()
    finally:
        close_old_connections()


def _run_in(lane: Lane, work: Callable[[], T]) -> T:
    return _pools[lane][0].submit(copy_context().run, _soundly, work).result() if _pools else work()


def _share_of(lane: Lane, sender: str) -> AbstractContextManager[Any]:
    """One sender takes at most half of a lane."""
    if not (_pools and sender):
        return nullcontext()
    with _changed:
        return _shares.setdefault((lane, sender), threading.Semaphore(max(1, _pools[lane][1] // 2)))


def look_up(read: Callable[[], T]) -> T:
    """A quick read of the database, for a request that is in no lane yet."""
    return _run_in(Lane.BID_PAGES, read)


def _is_bidder(request: HttpRequest) -> bool:
    sender = sender_of(request)
    return sender is None or (sender.user.side == Side.PROVIDER and Role.OPERATOR in sender.user.roles)


def _importer_of(request: HttpRequest, route: ResolverMatch) -> str | None:
    match route.view_name:
        case "uploads:new" | "uploads:template":
            return str(route.kwargs["key"])
        case "api:upload-list" | "api:upload-preview" if request.content_type == "multipart/form-data":
            return request.POST.get("importer")
        case "uploads:upload":
            return look_up(Upload.objects.filter(pk=route.kwargs["pk"]).values_list("importer", flat=True).first)
    return None


def lane_of(request: HttpRequest) -> Lane:
    if request.path.startswith(settings.STATIC_URL):
        return Lane.BID_PAGES
    if (route := route_of(request)) is None:
        return Lane.OTHER
    name, sends = route.view_name, request.method == "POST"
    if (kind := all_importers().get(_importer_of(request, route) or "")) and kind.is_bid():
        return Lane.PRICE_FILES
    if sends and (name in _PRICE_CALLS or (name in GRIDS and request.POST.get("_step") == "confirm")):
        return Lane.BIDS
    if name in _SIGN_IN:
        return Lane.SIGN_IN if sends else Lane.BID_PAGES
    if name in _BID_PAGES or (name == "home" and _pools and look_up(lambda: _is_bidder(request))):
        return Lane.BID_PAGES
    return Lane.OTHER


@contextmanager
def _ahead_of_others() -> Iterator[None]:
    """While a bidder is served, threads take short turns at the interpreter, and long requests pause."""
    global _bids_at_work
    with _changed:
        _bids_at_work += 1
        sys.setswitchinterval(_USUAL_SWITCH / 10)
    try:
        yield
    finally:
        with _changed:
            _bids_at_work -= 1
            if not _bids_at_work:
                sys.setswitchinterval(_USUAL_SWITCH)
                _changed.notify_all()


@contextmanager
def _behind_bids() -> Iterator[None]:
    """A long request that holds no lock pauses at its queries while a bid is at work, for at most `_LONG` at a time."""
    next_pause = time.monotonic() + _LONG

    def pause(execute: Callable[..., Any], *statement: Any) -> Any:
        nonlocal next_pause
        if _bids_at_work and not connection.in_atomic_block and time.monotonic() > next_pause:
            with _changed:
                _changed.wait_for(lambda: not _bids_at_work, _LONG)
            next_pause = time.monotonic() + _LONG / 10
        return execute(*statement)

    with connection.execute_wrapper(pause):
        yield


def _work(request: Any, get_response: Handler) -> HttpResponse:
    if request.lane == Lane.OTHER:
        with _behind_bids():
            return get_response(request)
    if request.lane == Lane.BID_PAGES:
        return get_response(request)
    with urgent(since=request.now.timestamp(), patience=request.waits_until - time.monotonic()):
        return get_response(request)


def choose_lane(get_response: Handler) -> Callable[[Any], HttpResponse]:
    if _pools:
        _handlers.append(get_response)

    def middleware(request: Any) -> HttpResponse:
        request.lane = lane = lane_of(request)
        request.waits_until = time.monotonic() + settings.CHOSEI_BID_WAIT
        with _share_of(lane, credential_of(request)), nullcontext() if lane == Lane.OTHER else _ahead_of_others():
            response = None
            if _bid_processes and lane == Lane.BIDS and hasattr(request, "body_file"):
                response = _bid_processes.answer(request)
            if response is None:
                response = _run_in(lane, lambda: _work(request, get_response))
        if _pools and response.streaming:
            response._resource_closers.append(connections.close_all)  # type: ignore[attr-defined]
        return response

    return middleware
