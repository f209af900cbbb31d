"""The two ways in for someone who has no password yet."""

from typing import Any

from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.tokens import default_token_generator
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.crypto import constant_time_compare
from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.common.http import Request
from contracts.parties.forms import PasswordForm, SetupForm
from contracts.parties.models import User
from contracts.parties.selectors import setup_key
from contracts.parties.services import installation, people
from contracts.parties.views.attempts import remember_browser


def _enter(request: Request, form_class: Any, create: Any, **context: Any) -> HttpResponse:
    form = form_class(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            login(request, person := create(**form.cleaned_data))
            remember_browser(request, response := redirect("home"), person)
            return response
        except Refusal as refusal:
            form.add_error(None, str(refusal))
    return render(request, "parties/entrance.html", {"form": form, **context})


@login_not_required
def setup(request: Request, key: str) -> HttpResponse:
    if not constant_time_compare(key, setup_key()) or User.objects.exists():
        raise Http404
    intro = _("一般送配電事業者と、その最初の管理者を登録します。同僚と提供者は、このあと画面から招待できます。")
    return _enter(request, SetupForm, installation.set_up, title=_("Chosei の初期設定"), intro=intro)


@login_not_required
def join(request: Request, pk: int, token: str) -> HttpResponse:
    person = User.objects.filter(pk=pk, is_active=True).first()
    if person is None or person.has_usable_password() or not default_token_generator.check_token(person, token):
        advice = _("この招待は使用済みか期限切れです。招待した人に再送を依頼してください。")
        return render(request, "error.html", {"title": _("招待を開けません"), "advice": advice}, status=404)

    def accept(password: str) -> User:
        return people.accept_invitation(person=person, token=token, password=password)

    intro = _("%(company)s の %(email)s として利用を始めます。") % {"company": person.company, "email": person.email}
    return _enter(request, PasswordForm, accept, title=_("パスワードを決める"), intro=intro)
