"""The page behind every list: it filters, sorts, pages and exports."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.forms import BaseForm
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views import View
from django_filters import FilterSet

from contracts.common import job_pages, page_jobs
from contracts.common.containment import UNREADABLE, contained
from contracts.common.formats import display
from contracts.common.forms import plain
from contracts.common.http import Request, download
from contracts.common.progress import counted, step

LONG_EXPORT = 2000  # rows, beyond which an export is a job


@dataclass(frozen=True)
class Column:
    label: Any
    value: str | Callable[[Any], Any]  # a path such as "contract__number", which also sorts; or a function
    sort: str = ""
    link: Callable[[Any], str] | None = None
    tone: Callable[[Any], str] | None = None  # shows the value as a badge
    numeric: bool = False

    @property
    def sort_key(self) -> str:
        return self.sort or (self.value if isinstance(self.value, str) else "")

    def read(self, row: Any) -> Any:
        if callable(self.value):
            return self.value(row)
        for name in self.value.split("__"):
            labelled = getattr(row, f"get_{name}_display", None)
            row = labelled() if labelled else row and getattr(row, name)
        return row


@dataclass(frozen=True)
class Link:
    label: Any
    url: str
    primary: bool = False


def matching(rows: QuerySet[Any], fields: Sequence[str], words: str) -> QuerySet[Any]:
    """Rows that hold every word in one of the fields, as the word was typed or in half width."""
    for word in words.replace("\x00", "").split()[:10]:
        tests = [(f"{name}__icontains", spelling) for name in fields for spelling in {word, plain(word)}]
        rows = rows.filter(Q(*tests, _connector=Q.OR))
    return rows


class ListPage(View):
    request: Request
    template_name = "common/list.html"
    title: Any = ""
    intro: Any = ""
    empty: Any = _("該当するものはありません。")  # says what to do next
    columns: Sequence[Column] = ()
    filterset_class: type[FilterSet] | None = None
    search: Sequence[str] = ()  # fields in which the keyword is looked for
    contract: Any = None
    per_page = 50
    exports: Sequence[str] = ("xlsx", "csv")

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        """The visible records, in their usual order, with what the columns read already joined."""
        raise NotImplementedError

    def actions(self) -> Iterable[Link]:
        return ()

    def context(self) -> dict[str, Any]:
        return {}

    def chosen(self, sort: str, **url_kwargs: Any) -> tuple[QuerySet[Any] | Sequence[Any], BaseForm | None]:
        """The rows that the query asks for, and the filters' form. A list that is no table's overrides this."""
        request, rows = self.request, self.rows(**url_kwargs)
        filters = self.filterset_class(request.GET, rows, request=request) if self.filterset_class else None
        if filters:
            rows = filters.qs if filters.is_valid() else rows.none()
        if self.search:
            rows = matching(rows, self.search, request.GET.get("q", ""))
        return rows.order_by(sort, "pk") if sort else rows, filters.form if filters else None

    def get(self, request: Request, **kwargs: Any) -> HttpResponseBase:
        sort = request.GET.get("sort", "")
        if sort.removeprefix("-") not in {column.sort_key for column in self.columns} - {""}:
            sort = ""
        rows, filters = self.chosen(sort, **kwargs)
        if request.GET.get("export") in self.exports:
            if page_jobs.can_wait(request) and self._is_long(rows, request.GET["export"]):
                title = _("「%(title)s」の書き出し") % {"title": self.title}
                return job_pages.export(request, title=title, back_url=request.path, contract=self.contract)
            return self._export(rows, request.GET["export"])
        page = Paginator(rows, self.per_page).get_page(request.GET.get("page"))
        context = {
            "view": self,
            "actions": list(self.actions()),
            "filters": filters,
            "filtered": any(value for name, value in request.GET.items() if name not in ("sort", "page")),
            "headers": [self._header(column, sort) for column in self.columns],
            "page": page,
            "table": [[self._cell(column, row) for column in self.columns] for row in page],
        }
        return render(request, self.template_name, context | self.context())

    @staticmethod
    def _header(column: Column, sort: str) -> dict[str, Any]:
        key = column.sort_key
        order = {key: "ascending", f"-{key}": "descending"}.get(sort) if key else None
        return {"column": column, "order": order, "sort": f"-{key}" if order == "ascending" else key}

    @staticmethod
    def _cell(column: Column, row: Any) -> dict[str, Any]:
        with contained(row):
            value = column.read(row)
            return {
                "text": display(value),
                "style": "num" if column.numeric else "nowrap" if isinstance(value, date) else "",
                "url": column.link(row) if column.link else "",
                "tone": column.tone(row) if column.tone else "",
            }
        return {"text": UNREADABLE, "style": "", "url": "", "tone": "bad"}

    def _is_long(self, rows: Any, kind: str) -> bool:
        return Paginator(rows, self.per_page).count > LONG_EXPORT

    def _export(self, rows: Any, kind: str) -> HttpResponseBase:
        from contracts.tabular.writing import to_csv, to_xlsx

        def cell(column: Column, row: Any) -> Any:
            with contained(row):
                value = column.read(row)
                if isinstance(value, bool):
                    return display(value)
                if isinstance(value, datetime):
                    return timezone.localtime(value)
                return value if value is None or isinstance(value, int | Decimal | date) else str(value)
            return str(UNREADABLE)

        headers = [str(column.label) for column in self.columns]
        cells = [[cell(column, row) for column in self.columns] for row in counted(_("行を集めています"), rows)]
        step(_("ファイルを作成しています"))
        content = to_xlsx(headers, cells) if kind == "xlsx" else to_csv(headers, cells)
        return download(content, f"{self.title}_{self.request.now:%Y%m%d}.{kind}")
