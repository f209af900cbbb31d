"""The menu on every page."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.activity.selectors.threads import unread_count
from contracts.parties.models import User

# Label, route, and the namespaces under which the entry shows as current.
MENU = (
    (_("ホーム"), "home", ("home",)),
    (_("契約"), "registry:contracts", ("registry",)),
    (_("申出単価"), "bids:index", ("bids",)),
    (_("停止"), "outages:index", ("outages",)),
    (_("指令・運転"), "dispatch:index", ("dispatch",)),
    (_("計量値"), "metering:index", ("metering",)),
    (_("精算・帳票"), "statements:board", ("statements", "explanation")),
    (_("支払"), "payments:index", ("payments",)),
    (_("要確認"), "doubts:index", ("doubts",)),
)


def navigation(request: HttpRequest) -> dict[str, Any]:
    user = getattr(request, "user", None)
    if not isinstance(user, User):
        return {}
    match = request.resolver_match
    here = (match.namespace or match.url_name) if match else ""
    menu = [{"label": label, "url": reverse(route), "current": here in namespaces} for label, route, namespaces in MENU]
    return {"menu": menu, "unread_notices": unread_count(user)}
