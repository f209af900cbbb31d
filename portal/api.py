"""The API's root: every app's routes, the schema and its documentation."""

from csp.constants import SELF, UNSAFE_INLINE
from csp.decorators import csp_update
from django.urls import include, path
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
for app in (registry, uploads, bids, outages, dispatch, metering, statements, payments, doubts):
    router.registry.extend(app.router.registry)

documentation = csp_update({"style-src": [SELF, UNSAFE_INLINE]})(
    SpectacularSwaggerSplitView.as_view(url_name="api-schema")
)

urlpatterns = [
    path("v1/", include((router.urls, "api"))),
    path("schema/", SpectacularAPIView.as_view(), name="api-schema"),
    path("docs/", documentation, name="api-docs"),
]
