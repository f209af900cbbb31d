"""The kinds of file that can be uploaded. `portal.wiring` registers each app's importers here."""

from datetime import datetime
from typing import Any, TypeVar

from django.http import Http404

from contracts.common.importers import Importer
from contracts.parties.models import User
from contracts.registry.models import Contract

ImporterClass = TypeVar("ImporterClass", bound="type[Importer[Any]]")


_registered: dict[str, type[Importer[object]]] = {}


def register(importer: ImporterClass) -> ImporterClass:
    assert importer.key not in _registered, importer.key
    _registered[importer.key] = importer
    return importer


def all_importers() -> dict[str, type[Importer[object]]]:
    return dict(sorted(_registered.items()))


def importer_for(key: str, *, user: User, contract: Contract | None, now: datetime) -> Importer[object]:
    """The importer of that key. Raises a 404 if the contract has none, and `Forbidden` if the person may not use it."""
    kind = all_importers().get(key)
    if kind is None or kind.under_contract != bool(contract) or (contract and not kind.applies_to(contract)):
        raise Http404
    importer = kind(user=user, contract=contract, now=now)
    importer.authorize()
    return importer


def title_of(key: str) -> str:
    return str(getattr(all_importers().get(key), "title", key))
