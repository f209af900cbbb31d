"""What the API takes and gives."""

import json
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.registry.models import Contract
from contracts.terms.faults import Fault
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers


class NamesField(serializers.CharField):
    """A JSON object, sent as one field of a multipart form. Numbers, true and false count as typed, and null as absent."""

    def __init__(self, help_text: str) -> None:
        super().__init__(required=False, max_length=200_000, help_text=help_text)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        try:
            names = json.loads(super().run_validation(data), parse_int=str, parse_float=str)
            names = {name: json.dumps(v) if isinstance(v, bool) else v for name, v in names.items() if v is not None}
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


class UploadResultSerializer(UploadSerializer):
    """An upload, with what its preview pointed out. Both lists are empty while it is pending."""

    warnings = serializers.SerializerMethodField(help_text="Among them, all that was not read.")
    unusable = serializers.SerializerMethodField(help_text="The rows that were left out.")

    class Meta(UploadSerializer.Meta):
        fields = (*UploadSerializer.Meta.fields, "warnings", "unusable")  # type: ignore[assignment]

    @extend_schema_field(FileFaultSerializer(many=True))
    def get_warnings(self, upload: Upload) -> Any:
        return FileFaultSerializer(list(map(Fault.from_json, upload.report.get("warnings", ()))), many=True).data

    @extend_schema_field(FileFaultSerializer(many=True))
    def get_unusable(self, upload: Upload) -> Any:
        return FileFaultSerializer(list(map(Fault.from_json, upload.report.get("skipped", ()))), many=True).data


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
