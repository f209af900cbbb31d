"""What the registry's form pages share."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import Any, ClassVar

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.forms import DateField
from contracts.common.http import Request
from contracts.common.transactions import long_write
from contracts.common.visibility import get_visible
from contracts.parties.models import Role
from contracts.registry.hooks import issued_through
from contracts.registry.models import SPEAKERS, ChangeRequest, Contract
from contracts.registry.rules.contract_fields import label_of, years_later
from contracts.registry.rules.periods import end_fixed_by
from contracts.registry.rules.termination import lapsing_with
from contracts.registry.rules.unit_fields import BANDS
from contracts.registry.selectors import doubts_about, nearest_day, rate_keepers
from contracts.registry.services.rehearsals import payments_moved, rehearsal, yen_moved
from contracts.registry.services.requests import try_out
from contracts.terms.clock import day_of
from contracts.terms.contract_terms import TERMS

PAYMENT_TERMS = {name for name, term in TERMS.items() if term.path.startswith("payments.")}  # these change no document


class RehearsedAction(ActionView):
    """Tries the service before the confirmation step, so that what a person is asked to confirm will go through."""

    @long_write
    def review(self, form: Any) -> Iterable[Any]:
        with rehearsal():
            self.perform(form)
            return list(self.cautions(form))

    def cautions(self, form: Any) -> Iterable[Any]:
        """Warnings for the confirmation step. They are worked out while the rehearsal's writes are in place."""
        return ()


class ContractAction(RehearsedAction):
    roles: ClassVar[Any] = SPEAKERS
    checks_version = True
    shows_doubts = False  # for a step that cannot be undone, or that leads to one

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["pk"])
        self.back_url = self.contract.get_absolute_url()
        self.versioned = self.contract if self.checks_version else None

    @property
    def call(self) -> dict[str, Any]:
        """The arguments that each service takes."""
        version = {"version": self.version} if self.checks_version else {}
        return {"actor": self.request.user, "contract": self.contract, "now": self.request.now, **version}

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about([self.contract], self.request.now) if self.shows_doubts else []

    def done(self, message: Any) -> Done:
        return Done(self.contract.get_absolute_url(), message)

    def requested(self, change: ChangeRequest) -> Done:
        message = _("「%(request)s」を受け付けました。相手方の同意をお待ちください。")
        return Done(change.get_absolute_url(), message % {"request": change})


class ClerkAction(ContractAction):
    roles = (Role.CLERK,)


def day_asked(request: Request, contract: Contract) -> date:
    """The day in `?on=`, or today, brought inside the provision period."""
    try:
        day = DateField(required=False).clean(request.GET.get("on"))
    except ValidationError as error:
        messages.error(request, error.messages[0])
        day = None
    return nearest_day(contract, day or day_of(request.now))


def span_of(contract: Contract) -> str:
    return formats.between(formats.day(contract.start), formats.day(contract.end))


def former_rate_facts(contract: Contract, day: date) -> Iterator[tuple[str, str]]:
    """Whose each of the contract's own tax rates was on a day, where that company has since been succeeded."""
    for name, keeper in rate_keepers(contract, day).items():
        whose = _("%(company)s（%(day)s の承継より前）の税率です。")
        yield label_of(name), whose % {"company": keeper.predecessor, "day": formats.day(keeper.effective_on)}


def reissue_caution(contract: Contract) -> Iterator[str]:
    if through := issued_through(contract):
        caution = _("%(day)s までの精算は発行済みです。訂正で金額が変わる月は、再算定と再発行が必要になります。")
        yield caution % {"day": formats.day(through)}


def change_cautions(change: ChangeRequest, today: date) -> Iterator[Any]:
    """What a request would do to registered prices, to the renewal and to issued months."""
    names = {name for patch in change.unit_patches if patch["before"] for name in patch["after"] or ()}
    if change.kind == ChangeRequest.Kind.CORRECTION and names & set(BANDS):
        yield _(
            "登録済みの単価も、過去に遡って訂正後の区分に移します。増えた区分の単価は、週ごとに「不足する単価を補う」から申請します。"
        )
    if "price_cap" in names | change.contract_after.keys():
        yield _("登録済みのV1のうち新しい上限を超えるものには、その上限を適用します。")
    if end := end_fixed_by(change, today):
        caution = _("更新しない旨の申出の期限は過ぎています。契約は自動では更新されず、%(day)s で終わります。")
        yield caution % {"day": formats.day(end)}
    only_payments = change.contract_after and not change.unit_patches and change.contract_after.keys() <= PAYMENT_TERMS
    if (change.kind == ChangeRequest.Kind.CORRECTION or change.paper) and not only_payments:
        yield from reissue_caution(change.contract)


def yen_cautions(change: ChangeRequest, request: Request) -> Iterator[str]:
    """The yen that a request would move in payments, and in the last year's periods, each of which is settled twice."""
    contract, today = change.contract, day_of(request.now)
    step = partial(try_out, request.user, change, request.now)
    if not change.unit_patches or change.contract_after:
        yield from payments_moved(contract, step, today)
    since = contract.start if change.kind == ChangeRequest.Kind.CORRECTION else change.effective_on
    if change.kind == ChangeRequest.Kind.SUCCESSION or since > today:
        return
    first = max(since, years_later(nearest_day(contract, today), -1))
    yield from yen_moved(contract, step, first, today)
    if since < first.replace(day=1):
        yield _("%(month)sより前の月は、金額の変化を試算していません。") % {"month": formats.month(first)}


def lapse_cautions(contract: Contract, day: date) -> Iterator[str]:
    for linked in lapsing_with(contract, day):
        yield _("電源Ⅰ契約 %(number)s も、同じ日に効力を失います。") % {"number": linked.number}
