from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins, parsers
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.transactions import unlocked
from contracts.common.viewsets import ViewSet
from contracts.tabular.reading import Choices
from contracts.uploads.api.filters import UploadFilter
from contracts.uploads.api.serializers import (
    UploadPreviewSerializer,
    UploadRequestSerializer,
    UploadResultSerializer,
    UploadSerializer,
)
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers
from contracts.uploads.selectors.previews import inspect
from contracts.uploads.services import uploads


class UploadViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """Any file that the pages accept. A token needs the scope of the importer's own area."""

    queryset = Upload.objects.all()
    serializer_class = UploadSerializer
    filterset_class = UploadFilter
    parser_classes = (parsers.MultiPartParser,)

    def get_serializer_class(self) -> Any:
        return UploadResultSerializer if self.action == "retrieve" else UploadSerializer

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        return rows.filter(importer__in=self._importers("read")) if getattr(self.request, "auth", None) else rows

    @extend_schema(request=UploadRequestSerializer, responses={201: UploadResultSerializer})
    def create(self, request: Any) -> Response:
        """Import a file, all or nothing. Sending it again changes nothing."""
        body = self.validated(UploadRequestSerializer)
        upload, content = self._draft(body)
        uploads.import_at_once(upload=upload, content=content, skip_unusable=body["skip_unusable"])
        return Response(UploadResultSerializer(upload).data, 201)

    @extend_schema(request=UploadRequestSerializer, responses=UploadPreviewSerializer)
    @action(["POST"], detail=False)
    def preview(self, request: Any) -> Response:
        """How a file would be read and what it would change. Nothing is kept."""
        upload, content = self._draft(self.validated(UploadRequestSerializer))
        found = unlocked("preview", None, lambda: inspect(upload, user=request.user, now=request.now, content=content))
        return Response(UploadPreviewSerializer(found).data)

    def _importers(self, access: str) -> list[str]:
        return [key for key, kind in all_importers().items() if f"{kind.api_area}:{access}" in self.request.auth.scopes]

    def _draft(self, body: dict[str, Any]) -> tuple[Upload, bytes]:
        if self.request.auth and body["importer"] not in self._importers("write"):
            scope = f"{all_importers()[body['importer']].api_area}:write"
            raise exceptions.PermissionDenied(
                _("このトークンには %(scope)s のスコープがありません。") % {"scope": scope}
            )
        return uploads.draft(
            actor=self.request.user,
            contract=body.get("contract"),
            importer=body["importer"],
            file=body["file"],
            options={name: [value] for name, value in body.get("options", {}).items()},
            choices=Choices(body.get("columns", {}), body.get("units", {}), body.get("answers", {})),
            now=self.request.now,
        )


router = SimpleRouter()
router.register("uploads", UploadViewSet, basename="upload")
