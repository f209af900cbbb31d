import json
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _
from django_filters import CharFilter, ChoiceFilter, FilterSet
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins, parsers, serializers
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.api import VisibleField
from contracts.common.filters import IntegerFilter
from contracts.common.viewsets import ViewSet
from contracts.registry.models import Contract
from contracts.tabular.reading import Choices
from contracts.uploads.importers import all_importers
from contracts.uploads.models import Upload
from contracts.uploads.selectors.previews import inspect
from contracts.uploads.services import uploads


class NamesField(serializers.CharField):
    """A JSON object of strings, sent as one field of a multipart form."""

    def __init__(self, help_text: str) -> None:
        super().__init__(required=False, max_length=200_000, help_text=help_text)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        try:
            names = json.loads(super().run_validation(data), parse_int=str, parse_float=str)
            if "\0" not in "".join([*names, *names.values()]).encode().decode():
                return dict(names)
        except (ValueError, TypeError, AttributeError, RecursionError):
            pass
        raise serializers.ValidationError(_("値が文字列の JSON オブジェクトにしてください。"))


class UploadRequestSerializer(serializers.Serializer):
    importer = serializers.ChoiceField(list(all_importers()))
    contract = VisibleField(Contract, required=False, help_text="Needed by every importer but `holidays`.")
    file = serializers.FileField()
    options = NamesField('The fields beside the file on the upload page, as `{"kind": "actual"}`.')
    columns = NamesField("Headers of the file, each with the key of the column that it is.")
    units = NamesField("Names in the file, each with the id of the unit that it is.")
    answers = NamesField("Keys of the preview's questions, each with the key of an option.")
    skip_unusable = serializers.BooleanField(default=False, help_text="Go on without the rows that cannot be used.")


class UploadSerializer(serializers.ModelSerializer):
    status = serializers.CharField(help_text="`pending` or `done`.")

    class Meta:
        model = Upload
        fields = (
            "id", "number", "importer", "contract", "filename", "size", "sha256",
            "status", "sent_at", "done_at", "added", "replaced", "unchanged",
        )  # fmt: skip


class FileFaultSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True)
    column = serializers.CharField(allow_blank=True)
    message = serializers.CharField()


class FileQuestionSerializer(serializers.Serializer):
    key = serializers.CharField()
    message = serializers.CharField()
    options = serializers.DictField(child=serializers.CharField())


class UploadCountsSerializer(serializers.Serializer):
    added = serializers.IntegerField()
    replaced = serializers.IntegerField()
    unchanged = serializers.IntegerField()


class UploadPreviewSerializer(serializers.Serializer):
    counts = UploadCountsSerializer(source="preview", allow_null=True, help_text="Null until it can be imported.")
    notes = serializers.ListField(source="reading.notes", child=serializers.CharField())
    faults = FileFaultSerializer(source="reading.faults", many=True)
    warnings = FileFaultSerializer(source="reading.warnings", many=True)
    unusable = FileFaultSerializer(source="reading.skipped", many=True)
    questions = FileQuestionSerializer(source="reading.open_questions", many=True)
    columns = serializers.DictField(source="reading.columns", child=serializers.CharField(allow_blank=True))
    column_keys = serializers.DictField(source="reading.wanted", child=serializers.CharField())


class UploadFilter(FilterSet):
    contract = IntegerFilter()
    importer = ChoiceFilter(choices=[(key, key) for key in all_importers()])
    sha256 = CharFilter()


class UploadViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """Any file that the pages accept. A token needs the scope of the importer's own area."""

    queryset = Upload.objects.all()
    serializer_class = UploadSerializer
    filterset_class = UploadFilter
    parser_classes = (parsers.MultiPartParser,)

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        return rows.filter(importer__in=self._importers("read")) if getattr(self.request, "auth", None) else rows

    def check_throttles(self, request: Any) -> None:
        super().check_throttles(request)
        self.body, self.now = request.data, timezone.localtime()  # a file has not arrived until all of it has

    @extend_schema(request=UploadRequestSerializer, responses={201: UploadSerializer})
    def create(self, request: Any) -> Response:
        """Import a file, all or nothing. Sending it again changes nothing."""
        body = self.validated(UploadRequestSerializer)
        upload, content = self._draft(body)
        uploads.import_at_once(upload=upload, content=content, skip_unusable=body["skip_unusable"])
        return Response(UploadSerializer(upload).data, 201)

    @extend_schema(request=UploadRequestSerializer, responses=UploadPreviewSerializer)
    @action(["POST"], detail=False)
    def preview(self, request: Any) -> Response:
        """How a file would be read and what it would change. Nothing is kept."""
        upload, content = self._draft(self.validated(UploadRequestSerializer))
        return Response(UploadPreviewSerializer(inspect(upload, user=request.user, now=self.now, content=content)).data)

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
            now=self.now,
        )


router = SimpleRouter()
router.register("uploads", UploadViewSet, basename="upload")
