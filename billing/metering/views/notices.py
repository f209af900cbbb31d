"""Submitting a month's values to the provider."""

from collections.abc import Iterator
from typing import Any

from django.http import Http404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from billing.metering.services import notices
from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, Side
from contracts.registry.models import Contract
from contracts.registry.selectors.bearing import doubts_bearing_on
from contracts.terms.clock import Month, day_of


class SubmitValues(ActionView):
    title = _("計量値を甲に提出する")
    intro = _(
        "この月の計量値がそろったことを甲に通知します。ベースラインに用いる発動前の日の計量値も、先に取り込んでください。"
    )
    submit_label = _("提出する")
    roles = (Role.CLERK,)
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        try:
            self.month = Month.parse(url_kwargs["month"])
        except ValueError:
            raise Http404 from None
        self.back_url = f"{reverse('metering:contract', args=[self.contract.pk])}?month={self.month}"

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("対象月"), formats.month(self.month.first)

    def review(self, form: Any) -> tuple[()]:
        notices.check_submission(self.contract, self.month, day_of(self.request.now))
        return ()

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_bearing_on([(self.contract, self.month)], self.request.now)

    def perform(self, form: Any) -> Done:
        notices.submit_values(actor=self.request.user, contract=self.contract, month=self.month, now=self.request.now)
        return Done(self.back_url, _("計量値を提出しました。"))
