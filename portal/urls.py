from django.urls import include, path
from django.views.generic import RedirectView

from contracts.parties.views.language import set_language
from portal.guide import guide, own_guide
from portal.home import home
from portal.search import search

handler400 = "portal.errors.bad_request"
handler403 = "portal.errors.forbidden"
handler404 = "portal.errors.not_found"
handler500 = "portal.errors.server_error"

urlpatterns = [
    path("", home, name="home"),
    path("search/", search, name="search"),
    path("guide/", own_guide, name="own-guide"),
    path("guide/<slug:role>/", guide, name="guide"),
    path("language/", set_language, name="set-language"),
    # An address is set by an administrator, so the library's page for changing it is shut.
    path("accounts/email/", RedirectView.as_view(pattern_name="parties:own")),
    path("accounts/", include("allauth.urls")),
    path("settings/", include("contracts.parties.urls")),
    path("activity/", include("contracts.activity.urls")),
    path("contracts/", include("contracts.registry.urls")),
    path("uploads/", include("contracts.uploads.urls")),
    path("jobs/", include("contracts.common.urls")),
    path("prices/", include("contracts.bids.urls")),
    path("outages/", include("contracts.outages.urls")),
    path("dispatch/", include("contracts.dispatch.urls")),
    path("metering/", include("billing.metering.urls")),
    path("statements/", include("billing.statements.urls")),
    path("explanation/", include("billing.explanation.urls")),
    path("payments/", include("billing.payments.urls")),
    path("doubts/", include("portal.doubts.urls")),
    path("api/", include("portal.api")),
]
