from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.views import i18n
from django.views.decorators.http import require_POST

from contracts.common.http import Request
from contracts.parties.models import User


@login_not_required
@require_POST
def set_language(request: Request) -> HttpResponse:
    """Switch the pages' language, and with it that of the person's mail."""
    language = request.POST.get("language")
    if request.user.is_authenticated and language in dict(settings.LANGUAGES):
        User.objects.filter(pk=request.user.pk).update(language=language)
    return i18n.set_language(request)
