from collections.abc import Callable
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.viewsets import ViewSet
from contracts.outages.api import serializers
from contracts.outages.api.filters import OutageFilter, RequestFilter, RoundFilter, UnitFilter
from contracts.outages.models import Draft, Outage, Proposal, Relief, Round
from contracts.outages.rules import assessment, checks
from contracts.outages.rules.reliefs import Claim
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services import amendments, plans, proposals, reliefs, reports, rounds


def _post(body: Any, answer: Any, status: int = 200, *, detail: bool = True) -> Callable[[Any], Any]:
    def decorate(method: Any) -> Any:
        return extend_schema(request=body, responses={status: answer})(action(["post"], detail=detail)(method))

    return decorate


class _OutageRoutes(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    area = "outages"

    def arguments(self, body: Any) -> dict[str, Any]:
        """The request as a service's keywords."""
        return {"actor": self.request.user, "now": self.request.now, **self.validated(body)}

    def with_stoppage(self, body: Any) -> dict[str, Any]:
        given = self.arguments(body)
        rest = {name: value for name, value in given.items() if name not in Stoppage.__dataclass_fields__}
        return rest | {"stoppage": Stoppage.typed(given)}

    def answer(self, record: Any, status: int = 200) -> Response:
        fresh = type(record).objects.get(pk=record.pk)
        return Response(_SERIALIZERS[type(record)](fresh).data, status)


_SERIALIZERS: dict[type, Any] = {
    Outage: serializers.OutageSerializer,
    Proposal: serializers.OutageProposalSerializer,
    Relief: serializers.OutageReliefSerializer,
    Draft: serializers.OutageDraftSerializer,
    Round: serializers.OutageRoundSerializer,
}


class Outages(_OutageRoutes):
    """Plans and forced outages. Decisions are made on their proposals and reliefs."""

    queryset = Outage.objects.select_related("unit").prefetch_related("proposals")
    serializer_class = serializers.OutageSerializer
    filterset_class = OutageFilter

    @extend_schema(request=serializers.OutagePlanSerializer, responses={201: serializers.OutageSerializer})
    def create(self, request: Any) -> Response:
        """Submit a plan."""
        return self.answer(plans.submit_plan(**self.with_stoppage(serializers.OutagePlanSerializer)), 201)

    @_post(serializers.OutageReportSerializer, serializers.OutageSerializer, 201, detail=False)
    def forced(self, request: Any) -> Response:
        """Report a forced outage. It counts at once; available kW counts when the TSO accepts it."""
        return self.answer(reports.report_outage(**self.with_stoppage(serializers.OutageReportSerializer)), 201)

    @_post(serializers.OutageQuestionSerializer, serializers.OutageAssessmentSerializer, detail=False)
    def check(self, request: Any) -> Response:
        """The checks, the cost and the nearest clear dates of an outage. Nothing is saved."""
        asked = self.validated(serializers.OutageQuestionSerializer)
        unit, stoppage, planned = asked["unit"], Stoppage.typed(asked), asked["planned"]
        checks.check_stoppage(unit.contract, unit, stoppage)
        found = assessment.assess(unit.contract, unit, stoppage, request.now, planned=planned, is_plan=planned)
        return Response(serializers.OutageAssessmentSerializer(found).data)

    @_post(serializers.OutageRecoverySerializer, serializers.OutageSerializer)
    def recovery(self, request: Any, pk: str) -> Response:
        """Report the recovery, or only when it is now expected. It also confirms or replaces an assumed end."""
        return self.answer(
            reports.report_recovery(outage=self.get_object(), **self.arguments(serializers.OutageRecoverySerializer))
        )

    @_post(serializers.OutageActualsSerializer, serializers.OutageSerializer)
    def actuals(self, request: Any, pk: str) -> Response:
        """Report when an agreed stop really began and ended."""
        return self.answer(
            reports.report_actuals(outage=self.get_object(), **self.arguments(serializers.OutageActualsSerializer))
        )

    @_post(serializers.OutageDatesSerializer, serializers.OutageProposalSerializer, 201)
    def propose(self, request: Any, pk: str) -> Response:
        """Propose other dates. An agreed plan holds until the other side approves."""
        return self.answer(
            proposals.propose_dates(outage=self.get_object(), **self.with_stoppage(serializers.OutageDatesSerializer)),
            201,
        )

    @_post(serializers.OutageCorrectionSerializer, serializers.OutageProposalSerializer, 201)
    def correct(self, request: Any, pk: str) -> Response:
        """Propose a correction of what happened."""
        outage, given = self.get_object(), self.with_stoppage(serializers.OutageCorrectionSerializer)
        return self.answer(proposals.propose_correction(outage=outage, **given), 201)

    @_post(serializers.OutageRefusalSerializer, serializers.OutageProposalSerializer, 201)
    def cancel(self, request: Any, pk: str) -> Response:
        """Propose that an outage which counts be struck out."""
        outage, given = self.get_object(), self.arguments(serializers.OutageRefusalSerializer)
        return self.answer(proposals.propose_cancellation(outage=outage, **given), 201)

    @_post(serializers.OutageClaimSerializer, serializers.OutageReliefSerializer, 201)
    def relief(self, request: Any, pk: str) -> Response:
        """Ask for an exemption or partial availability. A clerk may enter the TSO's own fault, which holds at once."""
        outage, given = self.get_object(), self.arguments(serializers.OutageClaimSerializer)
        claim = Claim(**{name: given.pop(name) for name in Claim.__dataclass_fields__ if name in given})
        return self.answer(reliefs.request_relief(outage=outage, claim=claim, **given), 201)

    @_post(serializers.OutageAllowanceSerializer, serializers.OutageSerializer)
    def amend(self, request: Any, pk: str) -> Response:
        """A clerk corrects an imported exemption, or how long a plan's available kW holds."""
        outage, given = self.get_object(), self.arguments(serializers.OutageAllowanceSerializer)
        return self.answer(amendments.amend_allowance(outage=outage, **given))

    @_post(serializers.OutageRefusalSerializer, serializers.OutageSerializer)
    def output(self, request: Any, pk: str) -> Response:
        """A clerk records why the meter shows output during the stop."""
        outage, given = self.get_object(), self.arguments(serializers.OutageRefusalSerializer)
        return self.answer(amendments.explain_output(outage=outage, **given))


class Proposals(_OutageRoutes):
    """Plans, counter-proposals, changes, corrections and cancellations. Only the other side decides one."""

    queryset = Proposal.objects.select_related("author", "decided_by", "high_load_consent_by")
    serializer_class = serializers.OutageProposalSerializer
    filterset_class = RequestFilter

    @extend_schema(responses=serializers.OutageAssessmentSerializer)
    @action(["get"], detail=True)
    def assessment(self, request: Any, pk: str) -> Response:
        """What approving it would mean."""
        proposal = self.get_object()
        found = assessment.assess_proposal(proposal.outage.unit.contract, proposal, request.now)
        return Response(serializers.OutageAssessmentSerializer(found).data)

    @_post(serializers.OutageApprovalSerializer, serializers.OutageSerializer)
    def approve(self, request: Any, pk: str) -> Response:
        """Approve it. The outage then counts as proposed."""
        return self.answer(
            proposals.approve(proposal=self.get_object(), **self.arguments(serializers.OutageApprovalSerializer))
        )

    @_post(serializers.OutageRefusalSerializer, serializers.OutageSerializer)
    def reject(self, request: Any, pk: str) -> Response:
        """Reject it. Rejecting the TSO's counter-proposal puts the provider's plan back before the TSO."""
        return self.answer(
            proposals.reject(proposal=self.get_object(), **self.arguments(serializers.OutageRefusalSerializer))
        )

    @_post(serializers.OutageWithdrawalSerializer, serializers.OutageSerializer)
    def withdraw(self, request: Any, pk: str) -> Response:
        """Take back one's own proposal; for a provider, a plan that is not yet agreed ends with it."""
        return self.answer(
            proposals.withdraw(proposal=self.get_object(), **self.arguments(serializers.OutageWithdrawalSerializer))
        )


class Reliefs(_OutageRoutes):
    """Exemptions and partial availability, each for a span of an outage."""

    queryset = Relief.objects.select_related("author", "decided_by")
    serializer_class = serializers.OutageReliefSerializer
    filterset_class = RequestFilter

    @_post(serializers.OutageAcceptanceSerializer, serializers.OutageReliefSerializer)
    def accept(self, request: Any, pk: str) -> Response:
        """Accept it as asked, or for a shorter span or fewer kW. An end that is stored never grows."""
        return self.answer(
            reliefs.accept_relief(relief=self.get_object(), **self.arguments(serializers.OutageAcceptanceSerializer))
        )

    @_post(serializers.OutageReasonSerializer, serializers.OutageReliefSerializer)
    def reject(self, request: Any, pk: str) -> Response:
        """Reject it."""
        return self.answer(
            reliefs.reject_relief(relief=self.get_object(), **self.arguments(serializers.OutageReasonSerializer))
        )

    @_post(serializers.OutageReasonSerializer, serializers.OutageReliefSerializer)
    def revoke(self, request: Any, pk: str) -> Response:
        """Take back one's own request, or an acceptance."""
        return self.answer(
            reliefs.revoke_relief(relief=self.get_object(), **self.arguments(serializers.OutageReasonSerializer))
        )

    @_post(serializers.OutageReliefEndSerializer, serializers.OutageReliefSerializer)
    def end(self, request: Any, pk: str) -> Response:
        """A clerk gives an end to an acceptance that was stored without one."""
        relief, given = self.get_object(), self.arguments(serializers.OutageReliefEndSerializer)
        return self.answer(amendments.end_relief(relief=relief, **given))


class Drafts(_OutageRoutes):
    """Plans that only the provider sees."""

    queryset = Draft.objects.all()
    serializer_class = serializers.OutageDraftSerializer
    filterset_class = UnitFilter

    @extend_schema(request=serializers.OutagePlanSerializer, responses={201: serializers.OutageDraftSerializer})
    def create(self, request: Any) -> Response:
        return self.answer(plans.save_draft(**self.with_stoppage(serializers.OutagePlanSerializer)), 201)

    def destroy(self, request: Any, pk: str) -> Response:
        plans.discard_draft(actor=request.user, draft=self.get_object(), now=request.now)
        return Response(status=204)

    @_post(serializers.OutageVersionSerializer, serializers.OutageSerializer, 201)
    def submit(self, request: Any, pk: str) -> Response:
        """Submit it as it stands."""
        return self.answer(
            plans.submit_draft(draft=self.get_object(), **self.arguments(serializers.OutageVersionSerializer)), 201
        )


class Rounds(_OutageRoutes):
    """The TSO's yearly calls for plans."""

    queryset = Round.objects.all()
    serializer_class = serializers.OutageRoundSerializer
    filterset_class = RoundFilter

    @extend_schema(request=serializers.OutageCallSerializer, responses={201: serializers.OutageRoundSerializer})
    def create(self, request: Any) -> Response:
        given = self.arguments(serializers.OutageCallSerializer)
        contract = given.pop("contract")
        return self.answer(rounds.call_for_plans(contracts=[contract], **given)[0], 201)

    @_post(None, serializers.OutageRoundSerializer)
    def submit(self, request: Any, pk: str) -> Response:
        """Submit all of the year's drafts, and tell the TSO that the year's plans are complete."""
        call = self.get_object()
        rounds.submit_year(actor=request.user, contract=call.contract, fiscal_year=call.fiscal_year, now=request.now)
        return self.answer(call)

    @_post(serializers.OutageVersionSerializer, serializers.OutageRoundSerializer)
    def settle(self, request: Any, pk: str) -> Response:
        """Declare the year's plans settled."""
        return self.answer(
            rounds.settle_round(call=self.get_object(), **self.arguments(serializers.OutageVersionSerializer))
        )


router = SimpleRouter()
router.register("outages", Outages, "outage")
router.register("outage-proposals", Proposals, "outage-proposal")
router.register("outage-reliefs", Reliefs, "outage-relief")
router.register("outage-drafts", Drafts, "outage-draft")
router.register("outage-rounds", Rounds, "outage-round")
