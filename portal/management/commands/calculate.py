import json
from argparse import ArgumentParser
from typing import Any

from django.core.checks import Tags
from django.core.management import BaseCommand
from django.utils import timezone

from billing.settlement.checks import parse_period
from billing.settlement.reports.text import as_text
from billing.statements.models import Run
from billing.statements.selectors.inputs import contract_terms
from billing.statements.services.runs import calculate
from contracts.common.errors import Refusal
from contracts.common.progress import on_terminal
from contracts.registry.models import Contract
from contracts.registry.selectors import contract_as_of
from contracts.terms.faults import BadInput, Fault
from contracts.terms.identifiers import normalize
from contracts.terms.text import msg
from portal.database import ensure_migrated


class Command(BaseCommand):
    help = "Calculate a contract's period from the database, as a clerk would, and print it as `chosei settle` does."
    requires_system_checks = (Tags.database,)  # the others import every page and API route, which takes a second

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("number", help="the contract's number")
        parser.add_argument("--period", metavar="YYYY-MM", help="not needed for Winter")
        parser.add_argument("--json", action="store_true", dest="as_json", help="for programs")
        parser.add_argument("--tso", metavar="NUMBER", help="its registration number, if several TSOs use that number")

    def handle(
        self, *args: Any, number: str, period: str | None, as_json: bool, tso: str | None, **options: Any
    ) -> None:
        ensure_migrated()
        try:
            with on_terminal():
                run = _calculate(_find(number, tso), period)
        except BadInput as error:
            self.stderr.write(str(msg("算定できません。次の%(count)s件を直してください。", count=len(error.faults))))
            self.stderr.write(str(error))
            raise SystemExit(2) from None
        result = run.load_result()
        if as_json:
            self.stdout.write(json.dumps(result.to_json(), ensure_ascii=False))
        else:
            self.stdout.write(as_text(contract_terms(contract_as_of(run.contract, result.last_day)), result))


def _find(number: str, tso: str | None) -> Contract:
    found = Contract.objects.filter(number=number, discarded=False)
    if tso:
        found = found.filter(tso__registration_number=normalize(tso))
    if len(found) == 1:
        return found[0]
    if found:
        message = msg(
            "契約番号「%(number)s」は複数の乙にあります。--tso で乙の登録番号を指定してください。", number=number
        )
    else:
        message = msg(
            "契約「%(number)s」はありません。番号を確認するか、chosei load で取り込んでください。", number=number
        )
    raise BadInput([Fault(message)])


def _calculate(contract: Contract, period: str | None) -> Run:
    terms = contract_terms(contract)
    if not terms.periods:
        raise BadInput([Fault(msg("この契約は提供を始める前に終了しているため、算定する期間がありません。"))])
    try:
        run = calculate(actor=None, contract=contract, period=parse_period(terms, period), now=timezone.now())
    except Refusal as refusal:
        raise BadInput([Fault(msg("%(cause)s", cause=str(refusal)))]) from refusal
    if run.failed:
        raise BadInput(run.load_faults())
    return run
