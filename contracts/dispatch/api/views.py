from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.viewsets import ViewSet
from contracts.dispatch.api import serializers
from contracts.dispatch.api.filters import ActivationFilter, OverpowerFilter, StartFilter, TradeFilter
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.dispatch.rules.bidding import warnings_for
from contracts.dispatch.rules.limits import days_used, supply_of, usage_of
from contracts.dispatch.rules.trades import Bid, market_days
from contracts.dispatch.selectors import contract_with
from contracts.dispatch.services import activations, starts, trades
from contracts.terms.records import Market


class Records(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    area = "dispatch"

    @property
    def by(self) -> dict[str, Any]:
        """Who acts, and when."""
        return {"actor": self.request.user, "now": self.request.now}

    def answer(self, row: Any, status: int = 200) -> Response:
        return Response(self.get_serializer(row).data, status)


class Running(Records):
    """What the routes of starts and of overpower runs share."""

    new: Any
    corrected: Any

    def create(self, request: Any) -> Response:
        return self.answer(starts.record(model=self.get_queryset().model, **self.by, **self.validated(self.new)), 201)

    def update(self, request: Any, pk: str) -> Response:
        return self.answer(starts.correct(row=self.get_object(), **self.by, **self.validated(self.corrected)))

    @extend_schema(request=serializers.ReasonSerializer, responses={204: None})
    @action(["post"], detail=True)
    def remove(self, request: Any, pk: str) -> Response:
        """The record and the reason stay in the audit log."""
        starts.remove(row=self.get_object(), **self.by, **self.validated(serializers.ReasonSerializer))
        return Response(status=204)


@extend_schema_view(
    create=extend_schema(request=serializers.NewStartSerializer),
    update=extend_schema(request=serializers.CorrectedStartSerializer),
)
class Starts(Running):
    """Actual and planned starts. A clerk writes them."""

    queryset = Start.objects.select_related("unit")
    serializer_class = serializers.StartSerializer
    filterset_class = StartFilter
    new, corrected = serializers.NewStartSerializer, serializers.CorrectedStartSerializer


@extend_schema_view(
    create=extend_schema(request=serializers.NewOverpowerSerializer),
    update=extend_schema(request=serializers.CorrectedOverpowerSerializer),
)
class OverpowerRuns(Running):
    """Ordered overpower runs. A clerk writes them."""

    queryset = Overpower.objects.select_related("unit")
    serializer_class = serializers.OverpowerSerializer
    filterset_class = OverpowerFilter
    new, corrected = serializers.NewOverpowerSerializer, serializers.CorrectedOverpowerSerializer


class Activations(Records):
    """Winter's market instructions and dispatches."""

    queryset = Activation.objects.order_by("-start", "-pk")
    serializer_class = serializers.ActivationSerializer
    filterset_class = ActivationFilter

    def _change(self, service: Any, body: Any) -> Response:
        return self.answer(service(activation=self.get_object(), **self.by, **self.validated(body)))

    @extend_schema(request=serializers.IssuedActivationSerializer)
    def create(self, request: Any) -> Response:
        """A clerk issues one. A dispatch starts no sooner than the response time."""
        return self.answer(activations.issue(**self.by, **self.validated(serializers.IssuedActivationSerializer)), 201)

    @extend_schema(request=serializers.RecordedActivationSerializer, responses={201: serializers.ActivationSerializer})
    @action(["post"], detail=False)
    def record(self, request: Any) -> Response:
        """A clerk records one that was given outside the portal."""
        values = self.validated(serializers.RecordedActivationSerializer)
        return self.answer(activations.record_past(**self.by, **values), 201)

    @extend_schema(request=serializers.CorrectedActivationSerializer)
    def update(self, request: Any, pk: str) -> Response:
        """A clerk corrects one that is over, or was recorded afterwards."""
        return self._change(activations.correct, serializers.CorrectedActivationSerializer)

    @extend_schema(request=serializers.SeenSerializer)
    @action(["post"], detail=True)
    def acknowledge(self, request: Any, pk: str) -> Response:
        """An operator acknowledges it, and any stop order."""
        return self._change(activations.acknowledge, serializers.SeenSerializer)

    @extend_schema(request=serializers.SeenSerializer)
    @action(["post"], detail=True, url_path="confirm-decision")
    def confirm_decision(self, request: Any, pk: str) -> Response:
        """An operator confirms its `decided_at`, so that its slots take the prices of that time."""
        return self._change(activations.confirm_decision, serializers.SeenSerializer)

    @extend_schema(request=serializers.ReasonSerializer)
    @action(["post"], detail=True)
    def decline(self, request: Any, pk: str) -> Response:
        """An operator declines one that has `grounds`, before it starts."""
        return self._change(activations.decline, serializers.ReasonSerializer)

    @extend_schema(request=serializers.StopOrderSerializer)
    @action(["post"], detail=True)
    def stop(self, request: Any, pk: str) -> Response:
        """A clerk orders a stop. Energy that has cleared is still owed."""
        return self._change(activations.order_stop, serializers.StopOrderSerializer)

    @extend_schema(request=serializers.ActivationReliefSerializer)
    @action(["post"], detail=True)
    def relieve(self, request: Any, pk: str) -> Response:
        """A clerk sets its excused kW and its exemption."""
        return self._change(activations.relieve, serializers.ActivationReliefSerializer)

    @extend_schema(request=serializers.ReasonSerializer)
    @action(["post"], detail=True)
    def void(self, request: Any, pk: str) -> Response:
        """A clerk strikes out one that was entered by mistake."""
        return self._change(activations.void, serializers.ReasonSerializer)

    @extend_schema(parameters=[serializers.UsageQuery], responses=serializers.ActivationUsageSerializer)
    @action(["get"], detail=False)
    def usage(self, request: Any) -> Response:
        """A contract's activations against the operating limits."""
        query = self.validated(serializers.UsageQuery, request.query_params)
        contract = contract_with("supply", request.user, query["contract"])
        used, supply = usage_of(contract), supply_of(contract)
        found = {"count": used.count, "days": days_used(used), "warnings": used.warnings}
        limits = {"count_limit": supply.count_limit, "day_limit": supply.day_limit}
        return Response(serializers.ActivationUsageSerializer(found | limits).data)


class Trades(Records):
    """A Winter provider's sell bids on the exchange, and what they cleared."""

    queryset = Trade.objects.all()
    serializer_class = serializers.TradeSerializer
    filterset_class = TradeFilter

    @extend_schema(request=serializers.TradeDaySerializer, responses={200: serializers.ReportedTradesSerializer})
    def create(self, request: Any) -> Response:
        """An operator reports all of one day's trades, in place of any reported before."""
        body = self.validated(serializers.TradeDaySerializer)
        contract, day = body["contract"], body["day"]
        bids = [Bid(day=day, **line | {"market": Market(line["market"])}) for line in body["trades"]]
        trades.report(contract=contract, books=market_days(day), bids=bids, **self.by)
        reported = {"trades": contract.trades.filter(day=day), "warnings": warnings_for(contract, [day], bids)}
        return Response(serializers.ReportedTradesSerializer(reported).data)


router = SimpleRouter()
router.register("starts", Starts)
router.register("overpower", OverpowerRuns)
router.register("activations", Activations)
router.register("trades", Trades)
