from argparse import ArgumentParser
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError

from contracts.common.errors import Refusal
from contracts.parties.models import Company, Role, Side
from contracts.parties.selectors import invitation_url
from contracts.parties.services.installation import add_company_and_person
from contracts.terms.identifiers import normalize
from portal.database import ensure_migrated


class Command(BaseCommand):
    help = "Add a person, such as a company's first administrator, and print the link at which they set a password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("email")
        parser.add_argument(
            "--company", required=True, metavar="NUMBER", help="its registration number, T and 13 digits"
        )
        parser.add_argument("--company-name", default="", help="enters the company, if it is new")
        parser.add_argument("--side", choices=Side.values, help="default: the company's, or tso for a new one")
        parser.add_argument("--name", help="the person's name; default: the address")
        parser.add_argument(
            "--role", action="append", choices=Role.values, help="may be repeated; default: administrator"
        )

    def handle(self, *args: Any, email: str, company: str, company_name: str, **options: Any) -> None:
        ensure_migrated()
        sides = list(Company.objects.filter(registration_number=normalize(company)).values_list("side", flat=True))
        side = options["side"] or (sides[0] if len(sides) == 1 else Side.TSO)
        if side not in sides and not company_name:
            raise CommandError(
                f"No company has the number {company}. Check it, or enter the company with --company-name."
            )
        try:
            person = add_company_and_person(
                side=side,
                company_name=company_name,
                registration_number=company,
                email=email,
                name=options["name"] or email[:80],
                roles=options["role"] or [Role.ADMINISTRATOR],
                password=None,
            )
        except (Refusal, ValidationError) as error:
            raise CommandError(" ".join(getattr(error, "messages", [str(error)]))) from error
        self.stdout.write(
            f"{person.email} ({person.company}) sets a password within three days at:\n{invitation_url(person)}"
        )
