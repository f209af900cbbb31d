"""What a worker would otherwise load while its first bid waits."""

import gc
from importlib import import_module

from django.conf import settings
from django.contrib.auth import get_backends
from django.template import engines
from django.template.loader import get_template
from django.utils import formats, timezone
from django.utils.module_loading import import_string

from contracts.terms.calendar import national_holidays

_PAGES = ("base.html", "bids/edit.html", "bids/receipt.html")


def warm_up() -> None:
    """It opens no connection and starts no thread, so the bid processes can be forked after it and share the result."""
    get_backends()
    import_module(settings.SESSION_ENGINE)
    for path in (settings.SESSION_SERIALIZER, settings.MESSAGE_STORAGE):
        import_string(path)
    _processors = engines["django"].engine.template_context_processors  # type: ignore[attr-defined]
    for page in _PAGES:
        get_template(page)
    formats.get_format("DATE_FORMAT")
    national_holidays(timezone.localdate().year)
    gc.freeze()  # or each full collection would stop every thread to walk all this, and copy what the processes share
