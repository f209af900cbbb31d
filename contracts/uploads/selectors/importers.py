"""The kinds of file that can be uploaded. `portal.wiring` registers each app's importers here."""

from datetime import datetime
from typing import Any, TypeVar

from django.http import Http404

from contracts.common.importers import Importer
from contracts.parties.models import User
from contracts.registry.models import Contract

Kind = TypeVar("Kind", bound="type[Importer[Any]]")


_registered: dict[str, type[Importer[Any]]] = {}


def register(importer: Kind) -> Kind:
    assert importer.key not in _registered, importer.key
    _registered[importer.key] = importer
    return importer


def all_importers() -> dict[str, type[Importer[Any]]]:
    return dict(sorted(_registered.items()))


def importer_for(key: str, *, user: User, contract: Contract | None, now: datetime) -> Importer[Any]:
    """A 404 if there is no such importer for this contract, and `Forbidden` if the person may not use it."""
    kind = all_importers().get(key)
    if kind is None or kind.under_contract != bool(contract) or (contract and not kind.applies_to(contract)):
        raise Http404
    importer = kind(user=user, contract=contract, now=now)
    importer.authorize()
    return importer


def title_of(key: str) -> Any:
    return getattr(all_importers().get(key), "title", key)
