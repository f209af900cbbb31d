"""The providers that a TSO deals with. One company is one record, however many TSOs it serves."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.errors import Forbidden, Refusal
from contracts.common.snapshots import snapshot
from contracts.common.visibility import get_visible
from contracts.parties.models import Company, Role, Side, TaxRate, User
from contracts.parties.selectors import may_act_for
from contracts.parties.services.companies import lock_company, make_known
from contracts.terms.text import msg


@transaction.atomic
def add_provider(
    *, actor: User, registration_number: str, name: str, address: str, rate: Decimal, valid_from: date, now: datetime
) -> tuple[Company, bool]:
    """Return the provider, and whether it is new. One that another TSO has entered is linked and left as it is."""
    actor.require(Role.CLERK, side=Side.TSO)
    identity = {"side": Side.PROVIDER, "registration_number": registration_number}
    details = {"name": name, "address": address, "is_demo": actor.company.is_demo}
    if known := Company.objects.visible_to(actor).filter(**identity).first():
        raise Refusal(_("%(name)s として登録済みです。") % {"name": known.name}, field="registration_number")
    Company(**identity, **details).clean_fields()
    provider, created = Company.objects.get_or_create(**identity, defaults=details)
    make_known(provider, actor.company)
    if not created:
        log(actor, msg("登録済みの提供者を取引先に追加"), provider, company=actor.company, after={}, at=now)
        return provider, False
    first_rate = TaxRate(company=provider, valid_from=valid_from, rate=rate)
    first_rate.full_clean()
    first_rate.save()
    log(actor, msg("提供者を登録"), provider, company=actor.company, at=now)
    log(actor, msg("事業税率を登録"), first_rate, company=actor.company, at=now)
    return provider, True


@transaction.atomic
def edit_provider(
    *,
    actor: User,
    provider: Company,
    registration_number: str,
    name: str,
    address: str,
    version: int | None,
    now: datetime,
) -> Company:
    provider = lock_company(get_visible(Company, actor, pk=provider.pk, side=Side.PROVIDER).pk)
    if not may_act_for(actor, provider):
        raise Forbidden(_("この会社の情報は、その会社の管理者が変更します。"))
    before = snapshot(provider)
    provider.advance(version)
    if Company.objects.filter(side=Side.PROVIDER, registration_number=registration_number).exclude(pk=provider.pk):
        raise Refusal(
            _("この登録番号の提供者はすでにあります。「提供者を登録」から追加してください。"),
            field="registration_number",
        )
    provider.registration_number, provider.name, provider.address = registration_number, name, address
    provider.clean_fields()
    provider.save()
    log(actor, msg("会社情報を変更"), provider, company=actor.company, before=before, at=now)
    return provider
