"""An audit entry's before and after, in a reader's words."""

import json

from django.apps import apps
from django.db.models import Field, ForeignKey
from django.utils.translation import gettext as _

from contracts.activity.models import AuditEntry
from contracts.common.formats import display


def _text(field: Field | None, value: object) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False) if value else display(None)
    if field and field.choices:
        return str(dict(field.flatchoices).get(value, value))
    if isinstance(field, ForeignKey) and isinstance(value, int):
        return str(field.related_model._base_manager.filter(pk=value).first() or value)
    return display(value)


def changes_of(entry: AuditEntry) -> list[tuple[str, str, str]]:
    """The label, the old value and the new value of each change. A key that is no field of the subject is its own label."""
    fields = {field.name: field for field in apps.get_model(entry.subject_type)._meta.concrete_fields}
    labels = {"comment": _("コメント"), "attachments": _("添付ファイル")} | {
        name: field.verbose_name for name, field in fields.items()
    }
    return [
        (
            str(labels.get(name) or _(name)),
            _text(fields.get(name), entry.before.get(name)),
            _text(fields.get(name), entry.after.get(name)),
        )
        for name in {**entry.before, **entry.after}
    ]
