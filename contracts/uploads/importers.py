"""What an app writes to accept a kind of file: an `Importer` in its `importers` module, marked with `register`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from django import forms
from django.http import Http404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.discovery import app_attributes
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.tabular import limits
from contracts.tabular.reading import KnownUnits, Reading

if TYPE_CHECKING:
    from contracts.uploads.models import Upload

T = TypeVar("T")
Kind = TypeVar("Kind", bound="type[Importer[Any]]")
PREVIEW_ROWS = 200


@dataclass(frozen=True, kw_only=True)
class Preview:
    """What a commit would do. `rows` are what a person should check; the first `PREVIEW_ROWS` are shown."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    headers: Sequence[Any] = ()
    rows: Sequence[Sequence[Any]] = ()


class OptionsForm(forms.Form):
    """Fields shown beside the file, whose choices may depend on the contract and the person."""

    def __init__(self, *args: Any, contract: Any, user: User, **kwargs: Any) -> None:
        self.contract, self.user = contract, user
        super().__init__(*args, **kwargs)


class Importer(Generic[T]):
    """`read` and `preview` write nothing. They run again, with the contract locked, just before `commit`."""

    key: ClassVar[str]
    title: ClassVar[Any]
    help: ClassVar[Any] = ""
    roles: ClassVar[Sequence[str]] = ()
    side: ClassVar[str | None] = None
    api_area: ClassVar[str]
    options_form: ClassVar[type[forms.Form] | None] = None
    counts_in: ClassVar[Any] = _("件")
    max_bytes: ClassVar[int] = limits.MAX_TABLE_BYTES
    under_contract: ClassVar[bool] = True  # otherwise the file belongs to the person's company, and `contract` is None
    statuses: ClassVar[tuple[str, ...]] = (Contract.Status.DRAFT, Contract.Status.IN_FORCE, Contract.Status.ENDED)

    upload: "Upload"

    def __init__(self, *, user: User, contract: Any, now: datetime, options: dict[str, Any] | None = None) -> None:
        self.user, self.contract, self.now, self.options = user, contract, now, options or {}

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return True

    def authorize(self) -> None:
        self.user.require(*self.roles, side=self.side)

    def units(self) -> KnownUnits | None:
        """The ids that a file may use, each with its other names. None accepts any."""
        return self.contract and {code: [name] for code, name in self.contract.units.values_list("code", "name")}

    def read(self, reading: Reading) -> T:
        """Parse the file and check it against the database, putting every fault on the reading."""
        raise NotImplementedError

    def preview(self, data: T) -> Preview:
        raise NotImplementedError

    def commit(self, data: T) -> None:
        """Call the app's service. Not called when the preview adds and replaces nothing."""
        raise NotImplementedError

    def template(self) -> tuple[Sequence[Any], Sequence[Sequence[Any]]]:
        raise NotImplementedError

    def done_url(self) -> str:
        return self.contract.get_absolute_url() if self.contract else reverse("home")

    def form(self, **kwargs: Any) -> forms.Form:
        form_class = self.options_form or forms.Form
        if issubclass(form_class, OptionsForm):
            return form_class(contract=self.contract, user=self.user, **kwargs)
        return form_class(**kwargs)


_registered: dict[str, type[Importer[Any]]] = {}


def register(importer: Kind) -> Kind:
    assert importer.key not in _registered, importer.key
    _registered[importer.key] = importer
    return importer


def all_importers() -> dict[str, type[Importer[Any]]]:
    app_attributes("importers", "register")  # importing them registers them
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
