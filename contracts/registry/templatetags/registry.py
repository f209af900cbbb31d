from typing import Any

from django import template
from django.urls import reverse
from django.utils.translation import gettext as _

from contracts.registry.models import Contract

register = template.Library()


@register.simple_tag(takes_context=True)
def contract_tabs(context: Any, contract: Contract) -> list[dict[str, Any]]:
    """A tab for each area that the contract's form has. A draft has only its own page."""
    form, match = contract.form, context["request"].resolver_match
    metered = form.energy or form.supply
    areas = (
        ("bids", _("申出単価"), form.prices),
        ("outages", _("停止"), form.outage_plans or form.black_start),
        ("dispatch", _("指令・運転"), metered),
        ("metering", _("計量値"), metered),
        ("statements", _("精算・帳票"), True),
        ("payments", _("支払"), True),
    )
    here = {"explanation": "statements"}.get(match.namespace, match.namespace) if match else ""
    tabs = [{"label": _("契約内容"), "url": contract.get_absolute_url(), "current": here == "registry"}]
    for area, label, applies in areas:
        if applies and contract.status != Contract.Status.DRAFT:
            url = reverse(f"{area}:contract", args=[contract.pk])
            tabs.append({"label": label, "url": url, "current": here == area})
    if contract.status != Contract.Status.DRAFT:
        url = reverse("doubts:index", query={"contract": contract.pk})
        tabs.append({"label": _("要確認"), "url": url, "current": here == "doubts"})
    log = f"{reverse('activity:log')}?contract={contract.pk}"
    return [*tabs, {"label": _("操作履歴"), "url": log, "current": here == "activity"}]
