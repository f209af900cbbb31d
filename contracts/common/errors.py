"""The ways in which a service says no. Pages and the API show each in their own way."""

from django.core.exceptions import PermissionDenied
from django.utils.translation import gettext as _


class Refusal(Exception):
    """A rule forbids this. The message says why and what to do; `field` names the input at fault, if one is.

    Subclass it to give a refusal its own `code` in the API.
    """

    code = "refused"

    def __init__(self, message: object, *, field: str | None = None) -> None:
        super().__init__(str(message))
        self.field = field


class Stale(Refusal):
    code = "stale"

    def __init__(self) -> None:
        super().__init__(
            _(
                "この画面を開いた後に、他の人が内容を変更しました。画面を開き直し、最新の内容を確かめてからやり直してください。"
            )
        )


class AlreadyDecided(Refusal):
    """The request was approved, rejected or withdrawn before this answer came."""

    code = "already_decided"


class Forbidden(PermissionDenied):
    """The person may see the record but lacks the role to do this."""


class NeedsSecondPerson(Forbidden):
    """The person who asked may not also approve."""


def require_text(text: str, field: str, problem: object = None) -> str:
    """A reason or an answer that must be given, without the space around it."""
    if not text.strip():
        raise Refusal(problem or _("理由や内容を入力してください。"), field=field)
    return text.strip()
