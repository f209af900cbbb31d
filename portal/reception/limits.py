"""How much each route may be sent. A route that is not named here gets `USUAL`, so a new one is safe."""

from dataclasses import dataclass, replace

from django.urls import ResolverMatch

from contracts.activity.services.threads import MAX_ATTACHMENT_MB
from contracts.tabular.limits import MAX_SERIES_BYTES, MEGABYTE
from contracts.uploads.selectors.importers import all_importers

KILOBYTE = 1024


@dataclass(frozen=True)
class Limits:
    text: int  # bytes of JSON, or of a form's fields
    fields: int  # of a form, its files among them
    files: int = 0  # bytes, which only a multipart form may add

    def size(self, *, multipart: bool) -> int:
        return self.text + (self.files if multipart else 0)


ANONYMOUS = Limits(text=32 * KILOBYTE, fields=100)
USUAL = Limits(text=MEGABYTE, fields=2_000)
_MANY_ROWS = Limits(text=4 * MEGABYTE, fields=50_000)  # a thousand units' prices are 15,000 fields
_MANY_RECORDS = replace(USUAL, text=20 * MEGABYTE)
_ATTACHMENTS = replace(USUAL, files=4 * MAX_ATTACHMENT_MB * MEGABYTE)

ROUTES = {
    name: limits
    for limits, names in {
        _MANY_ROWS: (
            "bids:register bids:change bids:initial bids:supply dispatch:trade-day uploads:upload outages:call "
            "outages:confirm-ends statements:bulk-calculate statements:bulk-issue statements:agree "
            "payments:new_bank_file payments:loaded_amounts registry:agree-end"
        ),
        _MANY_RECORDS: (
            "api:price-weeks api:price-changes api:price-initial-prices api:price-request-list "
            "api:price-request-missing api:series-list api:trade-list api:change-request-list"
        ),
        _ATTACHMENTS: "activity:comment registry:attach dispatch:submit-report statements:object",
        replace(USUAL, files=MAX_SERIES_BYTES): "api:upload-list api:upload-preview",
    }.items()
    for name in names.split()
}


def limits_of(route: ResolverMatch | None) -> Limits:
    """For a sender who is signed in. Anyone else gets `ANONYMOUS` on every route."""
    if route is None or not ("api" in route.namespaces or getattr(route.func, "login_required", True)):
        return ANONYMOUS
    if route.view_name in ("uploads:new", "uploads:new-own") and (kind := all_importers().get(route.kwargs["key"])):
        return replace(USUAL, files=kind.max_bytes)
    return ROUTES.get(route.view_name, USUAL)
