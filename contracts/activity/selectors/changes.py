"""An audit entry's before and after, in a reader's words."""

import json
from typing import Any

from django.apps import apps
from django.utils.translation import gettext as _

from contracts.activity.models import AuditEntry
from contracts.common.formats import display


def _text(field: Any, value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False) if value else display(None)
    if field and field.choices:
        return dict(field.flatchoices).get(value, value)
    if field and field.is_relation and isinstance(value, int):
        return str(field.related_model._base_manager.filter(pk=value).first() or value)
    return display(value)


def changes_of(entry: AuditEntry) -> list[tuple[Any, Any, Any]]:
    """Label, before and after. A key that is no field of the subject is its own label."""
    fields = {field.name: field for field in apps.get_model(entry.subject_type)._meta.concrete_fields}
    labels = {"comment": _("コメント"), "attachments": _("添付ファイル")} | {
        name: field.verbose_name for name, field in fields.items()
    }
    return [
        (
            labels.get(name) or _(name),
            _text(fields.get(name), entry.before.get(name)),
            _text(fields.get(name), entry.after.get(name)),
        )
        for name in {**entry.before, **entry.after}
    ]
