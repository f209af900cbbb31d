from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.bids.api import serializers
from contracts.bids.api.filters import ReceiptFilters, RequestFilters, SheetFilters
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, WeekDraft
from contracts.bids.rules.gaps import GapDraft
from contracts.bids.rules.labels import why_in_force
from contracts.bids.rules.prices import PriceEntry
from contracts.bids.rules.timeline import in_force
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.selectors.registrations import week_statuses
from contracts.bids.selectors.sheets import sheets_by_unit
from contracts.bids.services import prices, requests
from contracts.common.api import error_body
from contracts.common.containment import UNREADABLE, contained, passed_over
from contracts.common.formats import noted
from contracts.common.serializers import contain_rows
from contracts.common.viewsets import ViewSet
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of, units_on
from contracts.terms.clock import WEEK, day_of, week_of

ACCEPTED = {201: serializers.PricesAcceptedSerializer}


def _warnings(draft: WeekDraft, entries: Sequence[PriceEntry]) -> list[str]:
    return [*map(str, draft.cautions())] + [
        str(warning)
        for entry in entries
        for line in draft.lines_for(entry.unit_id, entry.day)
        if not line.part.problems(entry.prices)
        for warning in line.warnings(entry.prices)
    ]


def _accepted(warnings: list[str], receipt: Receipt | None = None, request: ChangeRequest | None = None) -> Response:
    answer = {"receipt": receipt, "request": request, "warnings": warnings}
    return Response(serializers.PricesAcceptedSerializer(answer).data, 201)


def _asked(request: ChangeRequest, given: dict[str, Any]) -> Response:
    draft = (GapDraft if request.fills_gaps else ChangeDraft)(request.contract, given["week"], given["now"])
    return _accepted(_warnings(draft, given["entries"]), request=request)


class PriceViewSet(ViewSet):
    area = "prices"

    def submission(self, serializer_class: Any) -> dict[str, Any]:
        """A request's body as a service's arguments."""
        data = dict(self.validated(serializer_class))
        data |= {"entries": serializers.entries_of(data), "actor": self.request.user, "now": self.request.now}
        del data["units"]
        return data


class Prices(mixins.ListModelMixin, mixins.RetrieveModelMixin, PriceViewSet):
    """Every version of every unit's prices, oldest first."""

    queryset = Sheet.objects.select_related("receipt", "unit", "base")
    serializer_class = serializers.PriceSheetSerializer
    filterset_class: Any = SheetFilters

    def _page(self, rows: Any, serializer_class: Any, passed: Iterable[str] = ()) -> Response:
        """Answer with one page's rows, and an error row for each record that was `passed` over in making them."""
        serializer = serializer_class(rows, many=True)
        contain_rows(serializer)
        errors = [{"id": None, **error_body("unreadable", noted(UNREADABLE, name))} for name in passed]
        return self.get_paginated_response([*serializer.data, *errors])

    @extend_schema(request=serializers.WeekPricesSerializer, responses=ACCEPTED)
    @action(["post"], detail=False)
    def weeks(self, request: Request) -> Response:
        """Register a week's prices. Until its deadline this may be repeated, and the last holds."""
        given = self.submission(serializers.WeekPricesSerializer)
        receipt = prices.register_week(**given)
        return _accepted(_warnings(WeekDraft(receipt.contract, given["week"], given["now"]), given["entries"]), receipt)

    @extend_schema(request=serializers.PriceChangeSerializer, responses=ACCEPTED)
    @action(["post"], detail=False)
    def changes(self, request: Request) -> Response:
        """After the deadline, change a registered week's prices for slots whose gate is open."""
        given = self.submission(serializers.PriceChangeSerializer)
        draft = ChangeDraft(given["contract"], given["week"], given["now"], given.get("start"), given.get("end"))
        warnings = _warnings(draft, given["entries"])  # against the prices as they were
        return _accepted(warnings, prices.change_week(**given))

    @extend_schema(request=serializers.InitialPricesSerializer, responses=ACCEPTED)
    @action(["post"], detail=False, url_path="initial")
    def initial_prices(self, request: Request) -> Response:
        """Register initial prices, for weeks whose deadline is still ahead."""
        given = self.submission(serializers.InitialPricesSerializer)
        draft = InitialDraft(given["contract"], given["now"])
        warnings = _warnings(draft, given["entries"])  # against the prices as they were
        return _accepted(warnings, *prices.register_initial(**given))

    @extend_schema(
        parameters=[serializers.DeadlineQuerySerializer], responses=serializers.PriceDeadlineSerializer(many=True)
    )
    @action(detail=False, filterset_class=None)
    def deadlines(self, request: Request) -> Response:
        """Each week's deadline, and the units that are not yet registered."""
        asked, now = self.validated(serializers.DeadlineQuerySerializer, request.query_params), self.request.now
        contracts = contracts_of(self.request.user).exclude(status=Contract.Status.DRAFT)
        if "contract" in asked:
            contracts = contracts.filter(pk=asked["contract"])
        first = week_of(asked.get("since") or day_of(now))
        last = first + WEEK * (asked.get("weeks", 4) - 1)
        with passed_over() as missing:
            found = schedules(contracts, first, last, guard=contained)
            page: Any = self.paginate_queryset([(each, week) for each in found for week in each.weeks(first, last)])
            statuses = week_statuses(page, now, guard=contained)
        return self._page(statuses, serializers.PriceDeadlineSerializer, dict.fromkeys(missing))

    @extend_schema(
        parameters=[serializers.InForceQuerySerializer], responses=serializers.PriceInForceSerializer(many=True)
    )
    @action(detail=False, url_path="in-force", filterset_class=None)
    def in_force(self, request: Request) -> Response:
        """Each unit's prices at a moment, and why."""
        asked = self.validated(serializers.InForceQuerySerializer, request.query_params)
        contract, moment = asked["contract"], asked.get("at") or self.request.now
        sheets = sheets_by_unit([contract], moment, moment + timedelta.resolution)
        rows = []
        for terms in units_on(contract, day_of(moment)):
            if sheet := in_force(sheets[terms.unit_id], moment):
                sheet.unit = terms.unit
            rows.append({"unit": terms.unit.code, "sheet": sheet, "reason": why_in_force(sheet)})
        return self._page(self.paginate_queryset(rows), serializers.PriceInForceSerializer)


class Receipts(mixins.ListModelMixin, mixins.RetrieveModelMixin, PriceViewSet):
    """Receipts for prices, newest first."""

    queryset = Receipt.objects.all()
    serializer_class = serializers.PriceReceiptSerializer
    filterset_class = ReceiptFilters


class Requests(mixins.ListModelMixin, mixins.RetrieveModelMixin, PriceViewSet):
    """Requests to change prices by agreement, newest first."""

    queryset = ChangeRequest.objects.prefetch_related("contract__units")
    serializer_class = serializers.PriceRequestSerializer
    filterset_class = RequestFilters

    @extend_schema(request=serializers.PriceProposalSerializer, responses=ACCEPTED)
    def create(self, request: Request) -> Response:
        """Ask for a change, or for prices in a week whose deadline was missed."""
        given = self.submission(serializers.PriceProposalSerializer)
        asked = requests.request_change(**given)
        return _asked(asked, given)

    @extend_schema(request=serializers.MissingPricesSerializer, responses=ACCEPTED)
    @action(["post"], detail=False)
    def missing(self, request: Request) -> Response:
        """Ask to give a closed week the prices that it lacks, such as V3. Those that it has cannot change."""
        given = self.submission(serializers.MissingPricesSerializer)
        asked = requests.request_supply(**given)
        return _asked(asked, given)

    def _decide(self, service: Any, *, answered: bool = True) -> Response:
        asked = self.get_object()
        answer = {"answer": self.validated(serializers.PriceAnswerSerializer).get("answer", "")} if answered else {}
        decided = service(actor=self.request.user, request=asked, now=self.request.now, **answer)
        return Response(self.get_serializer(decided).data)

    @extend_schema(request=serializers.PriceAnswerSerializer)
    @action(["post"], detail=True)
    def approve(self, request: Request, pk: str) -> Response:
        """The prices take effect from the first slot whose gate is open; with `fills_gaps`, in all of the week."""
        return self._decide(requests.approve)

    @extend_schema(request=serializers.PriceAnswerSerializer)
    @action(["post"], detail=True)
    def reject(self, request: Request, pk: str) -> Response:
        return self._decide(requests.reject)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        return self._decide(requests.withdraw, answered=False)


router = SimpleRouter()
router.register("prices", Prices, "price")
router.register("price-receipts", Receipts, "price-receipt")
router.register("price-requests", Requests, "price-request")
