"""Read an upload and work out what it would change, writing nothing."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

from django.core.exceptions import ValidationError
from django.forms import ChoiceField, Form
from django.utils.datastructures import MultiValueDict
from django.utils.translation import gettext as _

from contracts.activity.selectors.marks import company_mark, contract_mark
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView
from contracts.common.formats import EMPTY
from contracts.common.importers import Importer, Preview
from contracts.common.progress import step
from contracts.common.visibility import get_visible
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.tabular.reading import Choices, FileReading
from contracts.tabular.text import shown
from contracts.terms.faults import BadInput
from contracts.terms.text import msg
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers, importer_for


@dataclass(frozen=True)
class Inspection:
    """What came of reading an upload: its faults and questions, or its data and their preview."""

    importer: Importer[object]
    reading: FileReading
    data: object = None
    preview: Preview | None = None  # None while there is a fault or an open question

    @property
    def options(self) -> list[tuple[str, str]]:
        """The fields beside the file that were filled in, as labels and values."""
        form = self.importer.form()
        form.cleaned_data = self.importer.options
        return [(str(label), str(value)) for label, value in ActionView().summary(form) if value != EMPTY]

    @property
    def seal(self) -> str:
        """A digest of what the preview showed. If it differs at the commit, the person confirmed something else."""
        preview = self.preview
        counts = preview and (preview.on_arrival or (preview.added, preview.replaced, preview.unchanged))
        shown = [counts, len(self.reading.skipped), self.importer.upload.choices]
        return hashlib.sha256(json.dumps(shown, sort_keys=True).encode()).hexdigest()


def mark_of(upload: Upload) -> tuple[object, ...]:
    """Moves whenever reading the upload again might give something else."""
    if upload.contract is None:
        return upload.choices, company_mark(upload.company_id)
    ignoring = () if all_importers()[upload.importer].is_bid() else ("bids", "uploads")
    return upload.choices, *contract_mark(upload.contract, ignoring=ignoring)


def importer_of(upload: Upload, *, user: User, now: datetime) -> tuple[Importer[object], Form]:
    """The upload's importer with its options set, and their form."""
    # The sender keeps its file after a succession, but a preview would show the contract as it is now.
    if upload.contract_id:
        get_visible(Contract, user, pk=upload.contract_id)
    importer = importer_for(upload.importer, user=user, contract=upload.contract, now=now)
    importer.upload = upload
    form = importer.form(data=MultiValueDict(upload.options))
    form.full_clean()
    importer.options = form.cleaned_data
    return importer, form


def inspect(upload: Upload, *, user: User, now: datetime, content: bytes | None = None) -> Inspection:
    importer, form = importer_of(upload, user=user, now=now)
    step(_("ファイルを読み込んでいます"))
    content = _stored(upload) if content is None else content
    units = importer.units() if form.is_valid() else None
    reading = FileReading(upload.filename, content or b"", units=units, choices=Choices(**upload.choices))
    _check_options(reading, form)
    if content is None:
        reading.fault(msg("保管したファイルを読み出せません。ファイルを選び直してください。"))
    if reading.faults:
        return Inspection(importer, reading)
    try:
        data = importer.read(reading)
        if not reading.faults and not reading.open_questions:
            step(_("登録済みの内容と比べています"))
            preview = importer.preview(data)
            if not preview.replaced or _may_repeat(upload, reading):
                return Inspection(importer, reading, data, preview)
    except BadInput as bad:
        reading.faults += [fault for fault in bad.faults if fault not in reading.faults]
    except Refusal as refusal:
        reading.fault(str(refusal))
    except ValidationError as invalid:
        for message in invalid.messages:
            reading.fault(message)
    return Inspection(importer, reading)


def listed_choices(choices: Iterable[tuple[object, object]]) -> str:
    """The first keys that a program may send, each with its label."""
    return _("、").join(
        _("%(key)s（%(label)s）") % {"key": key, "label": label} for key, label in islice(choices, 20) if key
    )


def _check_options(reading: FileReading, form: Form) -> None:
    """Report the faults of the fields beside the file, and the names that a program sent and no field has."""
    for name, errors in form.errors.items():
        for error in map(str, errors):
            if form.has_error(name, "invalid_choice") and isinstance(field := form.fields.get(name), ChoiceField):
                options = listed_choices(field.choices)  # type: ignore[arg-type]
                error = _("%(error)s 選べるのは %(options)s です。") % {"error": error, "options": options}
            reading.fault(error, column=str(form[name].label) if name in form.fields else "")
    for name in sorted(form.data.keys() - form.fields.keys()):
        known = ", ".join(form.fields) or EMPTY
        reading.warn(
            msg("options の「%(name)s」は使っていません。指定できる名前: %(known)s", name=shown(name), known=known)
        )


def _stored(upload: Upload) -> bytes | None:
    try:
        with upload.file.open("rb") as file:
            content = file.read()
    except OSError:
        return None
    return content if hashlib.sha256(content).hexdigest() == upload.sha256 else None


def _may_repeat(upload: Upload, reading: FileReading) -> bool:
    """Ask before a file is imported a second time, since that would undo any correction made in between."""
    same = Upload.objects.filter(
        company=upload.company_id,
        contract=upload.contract_id,
        importer=upload.importer,
        sha256=upload.sha256,
        status=Upload.Status.DONE,
    )
    earlier = same.first()
    return earlier is None or bool(
        reading.ask(
            "again",
            msg(
                "このファイルは取込済みです（%(number)s）。もう一度取り込むと、いま登録されている内容をこのファイルの内容で置き換えます。",
                number=earlier.number,
            ),
            {"yes": msg("このファイルの内容で置き換える")},
        )
    )
