"""The checklist that leads a company from an empty installation to its first statement."""

from dataclasses import dataclass
from typing import Any

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.payments.selectors.accounts import account_of
from billing.statements.models import Issue, Run
from contracts.parties.models import Company, Role, Side, User
from contracts.registry.models import Contract, Unit


@dataclass(frozen=True)
class Step:
    title: str
    hint: str
    route: str
    done: Any
    roles: tuple[str, ...]

    @property
    def url(self) -> str:
        return reverse(self.route)

    @property
    def who(self) -> str:
        return " / ".join(str(Role(role).label) for role in self.roles)


def _tso_steps(user: User) -> list[Step]:
    providers = Company.objects.visible_to(user).filter(side=Side.PROVIDER)
    joined = User.objects.filter(company__in=providers).exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX)
    contracts, clerk = Contract.objects.visible_to(user), (Role.CLERK,)
    return [
        Step(
            _("提供者を登録する"),
            _("契約の相手方の会社名と登録番号を入力します。"),
            "registry:new-provider",
            providers.exists(),
            clerk,
        ),
        Step(
            _("提供者の管理者を招待する"),
            _("単価と停止は、提供者が自分で登録します。"),
            "registry:providers",
            joined.exists(),
            clerk,
        ),
        Step(
            _("契約と別紙1を登録する"),
            _("5種類の契約書から選び、設備を入力するか取り込みます。"),
            "registry:contracts" if contracts.exists() else "registry:choose-form",
            Unit.objects.visible_to(user).exists(),
            clerk,
        ),
        Step(
            _("契約の締結を登録する"),
            _("下書きを開いて締結を登録すると、単価や停止を受け付けます。"),
            "registry:contracts",
            contracts.exclude(status=Contract.Status.DRAFT).exists(),
            clerk,
        ),
        Step(
            _("終わった月を算定する"),
            _("計量値や単価が足りなければ、何をどこで直すかが表示されます。"),
            "statements:board",
            Run.objects.visible_to(user).exists(),
            clerk,
        ),
        Step(
            _("最初の帳票を発行する"),
            _("算定した人とは別の人が確かめて発行します。"),
            "statements:board",
            False,
            (Role.FINANCE, Role.CLERK),
        ),
    ]


def first_steps(user: User) -> list[Step]:
    """The checklist for this person's company. It is empty once the company has its first statement."""
    if not user.can(Role.ADMINISTRATOR, Role.CLERK, Role.FINANCE) or Issue.objects.visible_to(user).exists():
        return []
    company, keepers = user.company, (Role.ADMINISTRATOR, Role.FINANCE)
    steps = [
        Step(
            _("自社の事業税率を登録する"),
            _("帳票の事業税相当額の計算に使います。"),
            "parties:tax-rate",
            company.tax_rates.exists(),
            keepers,
        ),
        Step(
            _("同僚を招待する"),
            _("承認や発行には、2人目の担当者が必要です。"),
            "parties:invite",
            company.people.count() > 1,
            (Role.ADMINISTRATOR,),
        ),
    ]
    if user.side == Side.TSO:
        return steps + _tso_steps(user)
    steps.append(
        Step(
            _("振込先の口座を登録する"),
            _("請求書と振込データに使います。"),
            "payments:accounts",
            account_of(company),
            (Role.FINANCE,),
        )
    )
    return [] if all(step.done for step in steps) else steps
