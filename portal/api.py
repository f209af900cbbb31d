"""The API's root: every app's routes, the schema and its documentation."""

from typing import Any

from csp.constants import SELF, UNSAFE_INLINE
from csp.decorators import csp_update
from django.http import HttpResponse
from django.urls import include, path
from django.utils.translation import get_language
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import DefaultRouter

from billing.metering.api import views as metering
from billing.payments.api import views as payments
from billing.statements.api import views as statements
from contracts.bids.api import views as bids
from contracts.dispatch.api import views as dispatch
from contracts.outages.api import views as outages
from contracts.registry.api import views as registry
from contracts.uploads.api import views as uploads
from portal.doubts import api as doubts

router = DefaultRouter()
router.include_format_suffixes = False
for app in (registry, uploads, bids, outages, dispatch, metering, statements, payments):
    router.registry.extend(app.router.registry)


class SchemaView(SpectacularAPIView):
    """The schema takes a second to build and is the same for everyone, so it is kept in each language and format."""

    kept: dict[tuple[str | None, str], tuple[bytes, dict[str, str]]] = {}

    @extend_schema(exclude=True)
    def get(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        media_type = request.accepted_media_type
        if request.GET.keys() - {"format"} or media_type != request.accepted_renderer.media_type:
            return super().get(request, *args, **kwargs)
        if (key := (get_language(), media_type)) not in self.kept:
            built = self.finalize_response(request, super().get(request, *args, **kwargs)).render()
            self.kept[key] = built.content, {name: built[name] for name in ("Content-Type", "Content-Disposition")}
        content, headers = self.kept[key]
        return HttpResponse(content, headers=headers)


documentation = csp_update({"style-src": [SELF, UNSAFE_INLINE]})(
    SpectacularSwaggerSplitView.as_view(url_name="api-schema")
)

urlpatterns = [
    path("v1/", include(([*router.urls, *doubts.urlpatterns], "api"))),
    path("schema/", SchemaView.as_view(), name="api-schema"),
    path("docs/", documentation, name="api-docs"),
]
