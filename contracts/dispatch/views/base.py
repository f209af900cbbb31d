"""What the pages of this app have in common."""

from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from django.http.response import HttpResponseBase
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.http import download
from contracts.common.lists import Link, ListPage
from contracts.dispatch.exports import table_of
from contracts.dispatch.selectors import contract_with
from contracts.parties.models import User
from contracts.registry.models import SIGNED, Contract
from contracts.tabular.writing import to_csv, to_xlsx

# The lists that a form has, by the provision that gives it them.
SECTIONS = {
    "energy": (("starts", _("起動")), ("overpower", _("OP運転"))),
    "supply": (("activations", _("指令")), ("trades", _("入札・約定")), ("reports", _("報告"))),
}


def url_of(name: str, *args: Any) -> str:
    return reverse(f"dispatch:{name}", args=[getattr(arg, "pk", arg) for arg in args])


def sections_of(contract: Contract, current: str = "") -> list[dict[str, Any]]:
    return [
        {"label": label, "url": url_of(name, contract), "current": name == current}
        for provision, sections in SECTIONS.items()
        if getattr(contract.form, provision)
        for name, label in sections
    ]


def may_write(user: User, contract: Contract, role: str) -> bool:
    return user.can(role) and contract.status in SIGNED


class RecordList(ListPage):
    """A list of one contract's records, whose export is the file that its upload takes."""

    template_name = "dispatch/list.html"
    model: Any
    section = ""  # also its importer's key
    provision = ""
    writer = ""  # the role

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        self.contract = contract_with(self.provision, self.request.user, url_kwargs["contract_pk"])
        return self.model.objects.visible_to(self.request.user).filter(**{self.model.contract_path: self.contract})

    @property
    def writable(self) -> bool:
        return may_write(self.request.user, self.contract, self.writer)

    def entries(self) -> Iterable[Link]:
        """Links to the forms that add to the list."""
        return ()

    def actions(self) -> Iterable[Link]:
        if self.writable:
            yield from self.entries()
            yield Link(_("ファイルから取り込む"), reverse("uploads:new", args=[self.contract.pk, self.section]))

    def context(self) -> dict[str, Any]:
        return {"sections": sections_of(self.contract, self.section)}

    def _export(self, rows: QuerySet[Any], kind: str) -> HttpResponseBase:
        write = to_xlsx if kind == "xlsx" else to_csv
        return download(write(*table_of(self.model, rows)), f"{self.contract.number}_{self.title}.{kind}")
