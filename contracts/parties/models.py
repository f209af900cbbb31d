from datetime import date
from decimal import Decimal
from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Forbidden
from contracts.common.models import Versioned
from contracts.common.visibility import Visible, VisibleQuerySet
from contracts.terms.identifiers import registration_number_fault


class Side(models.TextChoices):
    PROVIDER = "provider", _("提供者（甲）")
    TSO = "tso", _("一般送配電事業者（乙）")


class Role(models.TextChoices):
    OPERATOR = "operator", _("運用担当")
    CLERK = "clerk", _("契約担当")
    FINANCE = "finance", _("経理担当")
    ADMINISTRATOR = "administrator", _("管理者")
    VIEWER = "viewer", _("閲覧者")


ROLES_OF_SIDE: dict[str, tuple[Role, ...]] = {
    Side.PROVIDER: (Role.OPERATOR, Role.FINANCE, Role.ADMINISTRATOR, Role.VIEWER),
    Side.TSO: (Role.CLERK, Role.FINANCE, Role.ADMINISTRATOR, Role.VIEWER),
}
API_AREAS = {
    "contracts": _("契約・設備"),
    "prices": _("申出単価"),
    "outages": _("停止"),
    "dispatch": _("指令・運転・約定"),
    "series": _("計量値"),
    "statements": _("精算・帳票"),
    "payments": _("支払"),
}
RATE_LIMITS = [MinValueValidator(Decimal(0)), MaxValueValidator(Decimal("0.2"))]


def validate_registration_number(value: str) -> None:
    if fault := registration_number_fault(value):
        raise ValidationError(str(fault))


class Company(Visible, Versioned):
    side = models.CharField(_("区分"), max_length=10, choices=Side)
    name = models.CharField(_("会社名"), max_length=120)
    registration_number = models.CharField(_("登録番号"), max_length=14, validators=[validate_registration_number])
    address = models.CharField(_("所在地"), max_length=200, blank=True)
    # The TSOs that have entered this provider, and so may see it before there is a contract.
    known_to = models.ManyToManyField("self", symmetrical=False, related_name="known", blank=True)
    entered_by = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, editable=False, related_name="+", verbose_name=_("登録した会社")
    )
    requires_totp = models.BooleanField(_("全員に二段階認証を求める"), default=False)
    separates_duties = models.BooleanField(_("算定した人とは別の人が発行する"), default=True)
    is_demo = models.BooleanField(default=False, editable=False)

    class Meta:
        verbose_name = _("会社")
        ordering = ["name", "pk"]
        # One legal person can be both: in Okinawa the TSO is a division of the utility.
        constraints = [models.UniqueConstraint(fields=["side", "registration_number"], name="company_once_a_side")]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def visibility(cls, user: "User") -> Q:
        own = user.company_id
        links = cls.objects.filter(Q(known_to=own) | Q(provider_contracts__tso=own) | Q(tso_contracts__provider=own))
        return Q(pk=own) | Q(pk__in=links.values("pk"))

    def tax_rate_on(self, day: date) -> Decimal:
        rates = [rate for rate in self.tax_rates.all() if rate.valid_from <= day]
        return rates[-1].rate if rates else Decimal(0)


class CompanyRecord(Visible):
    """A record that belongs to one company and that only its own people see."""

    class Meta:
        abstract = True

    @classmethod
    def visibility(cls, user: "User") -> Q:
        return Q(company_id=user.company_id)


class TaxRate(models.Model):
    """A provider's 収入割 rate, or a TSO's 事業税 rate, from a day on."""

    company = models.ForeignKey(Company, models.CASCADE, related_name="tax_rates")
    valid_from = models.DateField(_("適用開始日"))
    rate = models.DecimalField(_("税率"), max_digits=9, decimal_places=8, validators=RATE_LIMITS)

    class Meta:
        verbose_name = _("事業税率")
        ordering = ["valid_from"]
        constraints = [models.UniqueConstraint(fields=["company", "valid_from"], name="one_rate_a_day")]

    def __str__(self) -> str:
        return f"{self.company} {self.valid_from}"


class CalendarDay(CompanyRecord):
    """A day on which a TSO's calendar differs from the standard one."""

    class Kind(models.TextChoices):
        CLOSED = "closed", _("休業日")
        OPEN = "open", _("年末年始の営業日")
        HOLIDAY = "holiday", _("国民の祝日・休日")

    NAME_LENGTH = 60

    company = models.ForeignKey(Company, models.CASCADE, related_name="calendar_days")
    day = models.DateField(_("日付"))
    kind = models.CharField(_("区分"), max_length=10, choices=Kind)
    name = models.CharField(_("名称"), max_length=NAME_LENGTH, blank=True)

    class Meta:
        verbose_name = _("営業日カレンダー")
        ordering = ["day"]
        constraints = [models.UniqueConstraint(fields=["company", "day"], name="calendar_day_once")]

    def __str__(self) -> str:
        return str(self.day)


class UserManager(BaseUserManager["User"]):
    def visible_to(self, user: "User") -> "models.QuerySet[User]":
        return self.filter(company_id=user.company_id)

    def get_queryset(self) -> Any:
        return VisibleQuerySet(self.model, using=self._db).select_related("company")


class User(AbstractBaseUser, CompanyRecord, Versioned):
    email = models.EmailField(_("メールアドレス"), unique=True)
    name = models.CharField(_("氏名"), max_length=80)
    company = models.ForeignKey(Company, models.PROTECT, related_name="people", verbose_name=_("会社"))
    roles = models.JSONField(_("役割"), default=list)
    language = models.CharField(_("言語"), max_length=5, default="ja")
    wants_mail = models.BooleanField(_("お知らせをメールでも受け取る"), default=True)
    is_active = models.BooleanField(_("利用中"), default=True)
    feed_digest = models.CharField(max_length=64, blank=True, db_index=True, editable=False)

    objects: ClassVar[UserManager] = UserManager()
    USERNAME_FIELD = EMAIL_FIELD = "email"

    class Meta:
        verbose_name = _("利用者")
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name

    @property
    def side(self) -> str:
        return self.company.side

    @property
    def role_labels(self) -> str:
        return " / ".join(str(role.label) for role in Role if role in self.roles)

    @property
    def has(self) -> dict[str, bool]:
        """For templates: `user.has.clerk`, `user.has.tso`."""
        return dict.fromkeys([*self.roles, self.side], True)

    def can(self, *roles: str, side: str | None = None) -> bool:
        """Whether this person is on that side and holds any of those roles."""
        return self.is_active and side in (None, self.side) and (not roles or any(role in self.roles for role in roles))

    def require(self, *roles: str, side: str | None = None) -> None:
        if not self.can(*roles, side=side):
            who = " / ".join(str(Role(role).label) for role in roles)
            if side:
                who = f"{Side(side).label} {who}".strip()
            raise Forbidden(
                gettext(
                    "この操作ができるのは「%(who)s」だけです。担当者に依頼するか、自社の管理者に役割を確認してください。"
                )
                % {"who": who}
            )


class ApiToken(CompanyRecord):
    """A key to the API, which acts as its owner within its scopes. Only a digest of its secret is kept."""

    company = models.ForeignKey(Company, models.CASCADE, related_name="+")
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens", verbose_name=_("利用者"))
    name = models.CharField(_("用途"), max_length=80)
    prefix = models.CharField(_("先頭の文字"), max_length=16)
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField(_("スコープ"), default=list)
    created_at = models.DateTimeField(_("発行日時"))
    expires_at = models.DateTimeField(_("有効期限"))
    revoked_at = models.DateTimeField(_("失効日時"), null=True, blank=True)
    last_used_at = models.DateTimeField(_("最終利用"), null=True, blank=True)

    class Meta:
        verbose_name = _("APIトークン")
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def visibility(cls, user: User) -> Q:
        return super().visibility(user) if user.can(Role.ADMINISTRATOR) else Q(user=user)
