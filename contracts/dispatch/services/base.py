"""What the services of this app have in common."""

from datetime import datetime

from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.clock import day_of


class NotInForm(Refusal):
    code = "not_in_form"


def lock(actor: User, contract: Contract | int, role: str, provision: str) -> Contract:
    """Lock a contract whose form has that provision, `energy` or `supply`."""
    locked = lock_contract(actor, contract, role)
    if not getattr(locked.form, provision):
        raise NotInForm(
            _("契約 %(number)s（%(form)s）には、この記録はありません。契約を確認してください。")
            % {"number": locked.number, "form": locked.form.title}
        )
    return locked


def changed_at(contract: Contract, *moments: datetime) -> None:
    """Tell billing that the days from the first to the last of these moments have changed."""
    inputs_changed(contract, day_of(min(moments)), day_of(max(moments)))
