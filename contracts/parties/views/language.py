from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.views import i18n
from django.views.decorators.http import require_POST

from contracts.common.http import Request
from contracts.parties.services import people


@login_not_required
@require_POST
def set_language(request: Request) -> HttpResponse:
    """Switch the pages' language, and with it that of the person's mail."""
    if request.user.is_authenticated:
        people.set_language(actor=request.user, language=request.POST.get("language", ""))
    return i18n.set_language(request)
