from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from billing.statements.api import serializers
from billing.statements.api.filters import ObjectionFilter
from billing.statements.filters import DocumentFilter, OfPeriodFilter
from billing.statements.models import AgreedAmount, Consultation, Document, Objection, Run
from billing.statements.selectors.consent import with_consent_state
from billing.statements.selectors.doubts import doubts_about_consent, doubts_about_reply, doubts_about_withdrawal
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.services import agreed_amounts, consultations, downloads, issuing, responses, runs
from contracts.common.doubts import Doubt
from contracts.common.http import download
from contracts.common.transactions import unlocked
from contracts.common.viewsets import ViewSet
from contracts.terms.clock import Month


class StatementsArea(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    area = "statements"
    filterset_class: Any = OfPeriodFilter

    def acting(self) -> dict[str, Any]:
        return {"actor": self.request.user, "now": self.request.now}

    def of_period(self, serializer_class: Any) -> dict[str, Any]:
        body = self.validated(serializer_class)
        return {**body, "period": Month.parse(body["period"])}

    def shown(self, record: Any, status: int = 200) -> Response:
        return Response(self.get_serializer(record).data, status)

    def doubts_about(self, run: Run) -> list[Doubt]:
        """Finding them may take a settlement, and an Idempotency-Key puts the whole call in a transaction."""
        return unlocked("doubts", run.pk, lambda: doubts_about_issuing([run], self.request.now)[run.pk])

    def with_doubts(self, serializer_class: Any, record: Any, doubts: list[Doubt], status: int = 200) -> Response:
        context = {**self.get_serializer_context(), "doubts": doubts}
        return Response(serializer_class(record, context=context).data, status)


class RunViewSet(StatementsArea):
    """Calculations. A provider sees those that were issued, and its own trials."""

    queryset = Run.objects.select_related("issue")

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        return rows.defer("result", "faults") if self.action == "list" else rows

    def get_serializer_class(self) -> Any:
        return serializers.RunSerializer if self.action == "list" else serializers.RunDetailSerializer

    @extend_schema(request=serializers.PeriodSerializer, responses={201: serializers.RunDetailSerializer})
    def create(self, request: Any) -> Response:
        """Calculate a period. Bad input gives a run with `failed` set and every fault listed."""
        return self.shown(runs.calculate(**self.acting(), **self.of_period(serializers.PeriodSerializer)), 201)

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    @action(detail=True)
    def bundle(self, request: Any, pk: str) -> Any:
        """The run's inputs, for `chosei settle`. If its `rules_version` is 1, add `--rules 1`."""
        return download(*downloads.bundle_of(**self.acting(), run=self.get_object()), content_type="application/zip")

    @extend_schema(request=serializers.IssueRunSerializer, responses={201: serializers.IssuedSerializer})
    @action(detail=True, methods=["post"])
    def issue(self, request: Any, pk: str) -> Response:
        """Issue the run's documents, or reissue those that it changes."""
        run, body = self.get_object(), self.validated(serializers.IssueRunSerializer)
        doubts = self.doubts_about(run)
        issued = issuing.issue(**self.acting(), run=run, **body)
        return self.with_doubts(serializers.IssuedSerializer, issued, doubts, 201)


class StatementViewSet(StatementsArea):
    """Every issued document, searchable by date, amount and counterparty together."""

    queryset = with_consent_state(Document.objects.select_related("issue"))
    filterset_class = DocumentFilter

    def get_serializer_class(self) -> Any:
        return serializers.StatementSerializer if self.action == "list" else serializers.StatementDetailSerializer

    @extend_schema(responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    @action(detail=True)
    def pdf(self, request: Any, pk: str) -> Any:
        """The PDF as it was issued. The download is logged."""
        return download(*downloads.pdf_of(**self.acting(), document=self.get_object()))

    @extend_schema(request=None, responses=serializers.ConsentedSerializer)
    @action(detail=True, methods=["post"])
    def consent(self, request: Any, pk: str) -> Response:
        """Agree to a statement, withdrawing your own objections to it. A colleague's objection stands."""
        documents = [self.get_object()]
        doubts = doubts_about_consent(request.user, documents, request.now)
        responses.agree(**self.acting(), documents=documents)
        return self.with_doubts(serializers.ConsentedSerializer, self.get_object(), doubts)


class ObjectionViewSet(StatementsArea):
    """The provider's objections to lines of statements."""

    queryset = Objection.objects.all()
    serializer_class = serializers.ObjectionSerializer
    filterset_class = ObjectionFilter

    @extend_schema(request=serializers.NewObjectionSerializer, responses={201: serializers.ObjectionSerializer})
    def create(self, request: Any) -> Response:
        return self.shown(
            responses.object_to(**self.acting(), **self.validated(serializers.NewObjectionSerializer)), 201
        )

    @extend_schema(request=serializers.ObjectionAnswerSerializer)
    @action(detail=True, methods=["post"])
    def answer(self, request: Any, pk: str) -> Response:
        objection = self.get_object()
        body: Any = {"version": None, **self.validated(serializers.ObjectionAnswerSerializer)}
        return self.shown(responses.answer(**self.acting(), objection=objection, **body))

    @extend_schema(request=None, responses=serializers.WithdrawnObjectionSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Any, pk: str) -> Response:
        objection = self.get_object()
        doubts = doubts_about_withdrawal(objection, request.now)
        responses.withdraw(**self.acting(), objection=objection, version=None)
        return self.with_doubts(serializers.WithdrawnObjectionSerializer, objection, doubts)

    @extend_schema(request=serializers.WithdrawalReviewSerializer)
    @action(detail=True, methods=["post"])
    def review(self, request: Any, pk: str) -> Response:
        """Restore an objection whose doubt is `objection_overridden`, or confirm its end."""
        objection, body = self.get_object(), self.validated(serializers.WithdrawalReviewSerializer)
        return self.shown(responses.review_withdrawal(**self.acting(), objection=objection, **body))


class ConsultationViewSet(StatementsArea):
    """The TSO's proposals to reissue a period."""

    queryset = Consultation.objects.select_related("run", "issue__run").defer("run__result", "issue__run__result")
    serializer_class = serializers.ConsultationSerializer

    @extend_schema(request=serializers.NewConsultationSerializer, responses={201: serializers.ConsultedSerializer})
    def create(self, request: Any) -> Response:
        body = self.validated(serializers.NewConsultationSerializer)
        doubts = self.doubts_about(body["run"])
        consultation = consultations.propose(**self.acting(), **body)
        return self.with_doubts(serializers.ConsultedSerializer, consultation, doubts, 201)

    @extend_schema(request=serializers.ConsultationReplySerializer, responses=serializers.ConsultedSerializer)
    @action(detail=True, methods=["post"])
    def reply(self, request: Any, pk: str) -> Response:
        consultation = self.get_object()
        body = self.validated(serializers.ConsultationReplySerializer)
        doubts = doubts_about_reply(consultation, request.now)
        consultations.reply(**self.acting(), consultation=consultation, **body)
        return self.with_doubts(serializers.ConsultedSerializer, consultation, doubts)


class AgreedAmountViewSet(StatementsArea):
    """Amounts agreed outside the formulas, which join a period's documents."""

    queryset = AgreedAmount.objects.all()
    serializer_class = serializers.AgreedAmountSerializer

    @extend_schema(request=serializers.NewAgreedAmountSerializer, responses={201: serializers.AgreedAmountSerializer})
    def create(self, request: Any) -> Response:
        return self.shown(
            agreed_amounts.add(**self.acting(), **self.of_period(serializers.NewAgreedAmountSerializer)), 201
        )

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Any, pk: str) -> Response:
        return self.shown(agreed_amounts.cancel(**self.acting(), amount=self.get_object()))


router = SimpleRouter()
router.register("runs", RunViewSet, "run")
router.register("statements", StatementViewSet, "statement")
router.register("objections", ObjectionViewSet, "objection")
router.register("consultations", ConsultationViewSet, "consultation")
router.register("agreed-amounts", AgreedAmountViewSet, "agreed-amount")
