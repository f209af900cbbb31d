import shlex
from argparse import ArgumentParser
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.checks import Tags
from django.core.management import BaseCommand
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.statements.services.bundle_import import load_bundle
from contracts.common.progress import on_terminal
from contracts.parties.models import Company, Role
from contracts.parties.selectors import people_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from portal.database import ensure_migrated


class Command(BaseCommand):
    help = "Bring a settlement bundle into the portal's database as history: its companies, contract and records."
    requires_system_checks = (Tags.database,)  # the others import every page and API route, which takes a second
    _called_from_command_line: bool  # set by Django

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("bundle", type=Path, help="a bundle's folder or zip")
        parser.add_argument(
            "--rules", type=int, metavar="N", help="read its files by this version of the rules, not the one it names"
        )

    def handle(self, *args: Any, bundle: Path, rules: int | None = None, **options: Any) -> None:
        ensure_migrated()
        try:
            with on_terminal():
                loaded = load_bundle(bundle, now=timezone.now(), rules=rules, may_fork=self._called_from_command_line)
        except BadInput as error:
            self.stderr.write(_("取り込めません。次の%(count)s件を直してください。") % {"count": len(error.faults)})
            self.stderr.write(str(error))
            raise SystemExit(2) from None
        for warning in loaded.warnings:
            self.stderr.write(_("注意: %(warning)s") % {"warning": warning}, self.style.WARNING)
        contract = loaded.contract
        names = {"number": contract.number, "form": contract.form.title, "units": contract.units.count()}
        if loaded.created:
            self.stdout.write(_("契約 %(number)s（%(form)s、設備%(units)s件）を取り込みました。") % names)
        else:
            self.stdout.write(_("契約 %(number)s は同じ内容で取込済みです。何も変更していません。") % names)
        self.stdout.write("\n".join(_next_steps(contract)))


def _next_steps(contract: Contract) -> Iterable[str]:
    """The lines that tell a person how to sign in and see the loaded contract."""
    demo = Company.objects.filter(is_demo=True).exists()
    yield ""
    yield _("この契約を見られるアカウント:")
    for company, roles in ((contract.tso, (Role.CLERK, Role.FINANCE)), (contract.provider, (Role.OPERATOR,))):
        if people := people_of(company, *roles):
            yield f"  {company.name}: {', '.join(sorted(person.email for person in people)[:5])}"
            continue
        yield f"  {company.name}: " + _("まだありません。次のコマンドで作れます。")
        number = company.registration_number or '""'
        options = " ".join(f"--role {role}" for role in (Role.ADMINISTRATOR, *roles))
        yield f"    chosei adduser {roles[0]}@example.com --company {number} --side {company.side} {options}"
    names = {"serve": "chosei demo" if demo else "chosei serve", "number": contract.number}
    yield ""
    yield _("%(serve)s で起動してログインし、「契約」から %(number)s を開いてください。") % names
    period = "" if contract.form.single_period else f" --period {Month.of(contract.start)}"
    command = f"chosei calculate {shlex.quote(contract.number)}{period}"
    yield _("コマンドで算定するには: %(command)s") % {"command": command}
