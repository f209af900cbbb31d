"""The people of one's own company, and a provider's first administrator."""

from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.urls import reverse, reverse_lazy
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Forbidden
from contracts.common.flows import ActionView, Done
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.forms import InviteForm, NewPersonForm, PersonForm
from contracts.parties.models import Company, Role, Side, User
from contracts.parties.selectors import invitation_url, may_act_for
from contracts.parties.services import people


def _state(person: User) -> tuple[Any, str]:
    if not person.is_active:
        return _("利用停止"), "neutral"
    return (_("利用中"), "good") if person.has_usable_password() else (_("招待中"), "warn")


def _invited(person: User, url: str) -> Done:
    if settings.CHOSEI_SENDS_MAIL:
        return Done(url, _("%(email)s に招待メールを送ります。リンクの有効期限は3日間です。") % {"email": person.email})
    message = _("メールサーバーが設定されていません。このリンク（3日間有効）を %(email)s に伝えてください: %(link)s")
    return Done(url, message % {"email": person.email, "link": invitation_url(person)})


class People(ListPage):
    template_name = "parties/list.html"
    title = _("利用者")
    search = ("name", "email")

    def rows(self, **url_kwargs: Any) -> QuerySet[User]:
        manages = self.request.user.can(Role.ADMINISTRATOR)
        self.columns = (
            Column(
                _("氏名"), "name", link=lambda person: reverse("parties:person", args=[person.pk]) if manages else ""
            ),
            Column(_("メールアドレス"), "email"),
            Column(_("役割"), lambda person: person.role_labels),
            Column(_("状態"), lambda person: _state(person)[0], tone=lambda person: _state(person)[1]),
            Column(_("最終ログイン"), "last_login"),
        )
        return User.objects.visible_to(self.request.user)

    def actions(self) -> list[Link]:
        return (
            [Link(_("同僚を招待"), reverse("parties:invite"), primary=True)]
            if self.request.user.can(Role.ADMINISTRATOR)
            else []
        )


class Invite(ActionView):
    title = _("同僚を招待")
    intro = _("招待中の人のアドレスを入力すると、招待を送り直します。")
    submit_label = _("招待する")
    back_url: Any = reverse_lazy("parties:people")
    form_class = InviteForm
    roles = (Role.ADMINISTRATOR,)

    def form_kwargs(self) -> dict[str, Any]:
        return {"side": self.request.user.side}

    def perform(self, form: Any) -> Done:
        actor = self.request.user
        return _invited(
            people.invite(actor=actor, company=actor.company, now=self.request.now, **form.cleaned_data),
            str(self.back_url),
        )


class InviteProvider(ActionView):
    title = _("提供者の最初の管理者を招待")
    intro = _(
        "この人は提供者のすべての単価と帳票を見られるようになります。アドレスは相手方に確かめてください。以後の利用者はこの人が招待します。"
    )
    submit_label = _("招待する")
    form_class = NewPersonForm
    roles = (Role.CLERK, Role.ADMINISTRATOR)
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.company = get_visible(Company, self.request.user, side=Side.PROVIDER, **url_kwargs)
        self.back_url = reverse("registry:provider", args=[self.company.pk])
        if not may_act_for(self.request.user, self.company):
            raise Forbidden(_("この会社の利用者は、その会社の管理者が招待します。"))

    def facts(self) -> list[tuple[Any, Any]]:
        return [(_("会社名"), self.company.name)]

    def perform(self, form: Any) -> Done:
        roles = [Role.ADMINISTRATOR, Role.OPERATOR]
        person = people.invite(
            actor=self.request.user, company=self.company, roles=roles, now=self.request.now, **form.cleaned_data
        )
        return _invited(person, self.back_url)


class Person(ActionView):
    title = _("利用者を変更")
    submit_label = _("変更する")
    back_url: Any = reverse_lazy("parties:people")
    form_class = PersonForm
    roles = (Role.ADMINISTRATOR,)

    def load(self, **url_kwargs: Any) -> None:
        self.person = self.versioned = get_visible(User, self.request.user, **url_kwargs)

    def facts(self) -> list[tuple[Any, Any]]:
        return [(_("メールアドレス"), self.person.email)]

    def form_kwargs(self) -> dict[str, Any]:
        return {
            "side": self.person.side,
            "initial": {name: getattr(self.person, name) for name in ("name", "roles", "is_active")},
        }

    def perform(self, form: Any) -> Done:
        people.update_person(actor=self.request.user, person=self.person, version=self.version, **form.cleaned_data)
        return Done(str(self.back_url), _("利用者を変更しました。"))
