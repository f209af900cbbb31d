from typing import Any

from django.core.management import BaseCommand, CommandError

from billing.statements.selectors.verification import CHECKS
from contracts.terms.text import msg


class Command(BaseCommand):
    help = "Check the audit chain, every stored file, the documents' numbers, and that every issued run recomputes."

    def handle(self, *args: Any, **options: Any) -> None:
        total = 0
        for name, find_faults, count in CHECKS:
            faults = list(find_faults())
            total += len(faults)
            self.stdout.write(
                f"{'NG' if faults else 'OK'}  {msg('%(check)s（%(count)s件）', check=name, count=count())}"
            )
            for fault in faults:
                self.stdout.write(f"    {fault}")
        if total:
            raise CommandError(str(msg("%(count)s件の不一致があります。バックアップと照合してください。", count=total)))
