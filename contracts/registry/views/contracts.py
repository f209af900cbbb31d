from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from contracts.common.http import Request
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of


class ContractList(ListPage):
    title = _("契約")
    columns = (Column(_("契約番号"), "number", link=Contract.get_absolute_url), Column(_("状態"), "status"))

    def rows(self, **url_kwargs: Any) -> Any:
        return contracts_of(self.request.user)


def contract_page(request: Request, pk: int) -> HttpResponse:
    return render(request, "registry/contract.html", {"contract": get_visible(Contract, request.user, pk=pk)})
