"""What an app writes to accept a kind of file: an `Importer` in its `importers` module, listed in `portal.wiring`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from django import forms
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.tabular import limits
from contracts.tabular.reading import FileReading, KnownUnits

if TYPE_CHECKING:
    from contracts.parties.models import User

T = TypeVar("T")


PREVIEW_ROWS = 200


@dataclass(frozen=True, kw_only=True)
class Preview:
    """What a commit would do. `rows` are what a person should check; the first `PREVIEW_ROWS` are shown."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    on_arrival: tuple[int, int, int] | None = None  # those three, leaving out any bid that crossed this one
    headers: Sequence[Any] = ()
    rows: Sequence[Sequence[Any]] = ()


class OptionsForm(forms.Form):
    """Fields shown beside the file, whose choices may depend on the contract and the person."""

    def __init__(self, *args: Any, contract: Any, user: "User", **kwargs: Any) -> None:
        self.contract, self.user = contract, user
        super().__init__(*args, **kwargs)


class Importer(Generic[T]):
    """One kind of uploaded file.

    `read`, `preview` and `prepare` write nothing and hold no lock. `commit` follows under the lock, and only if nothing
    has changed since they began; otherwise they run again. New prices count as a change only for a file of prices.
    """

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
    statuses: ClassVar[tuple[str, ...]] = ("draft", "in_force", "ended")  # of the contracts that accept the file

    upload: Any  # the `Upload` being read

    def __init__(self, *, user: "User", contract: Any, now: datetime, options: dict[str, Any] | None = None) -> None:
        self.user, self.contract, self.now, self.options = user, contract, now, options or {}

    @classmethod
    def applies_to(cls, contract: Any) -> bool:
        return True

    @classmethod
    def is_bid(cls) -> bool:
        """A file of prices has a deadline, so it neither waits among the jobs nor gives way to others."""
        return cls.api_area == "prices"

    def authorize(self) -> None:
        self.user.require(*self.roles, side=self.side)

    def units(self) -> KnownUnits | None:
        """The ids that a file may use, each with its other names. None accepts any."""
        return self.contract and {code: [name] for code, name in self.contract.units.values_list("code", "name")}

    def read(self, reading: FileReading) -> T:
        """Parse the file and check it against the database, putting every fault on the reading."""
        raise NotImplementedError

    def preview(self, data: T) -> Preview:
        raise NotImplementedError

    def prepare(self, data: T) -> None:
        """Do ahead whatever would keep `commit` long under the lock. The upload has no number yet."""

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
