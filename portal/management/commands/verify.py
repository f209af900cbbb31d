from typing import Any

from django.core.management import BaseCommand, CommandError

from billing.statements.selectors.verification import CHECKS, rule_remarks
from contracts.common.progress import on_terminal, step
from contracts.terms.text import msg


class Command(BaseCommand):
    help = (
        "Fail if the audit chain, a stored file, a document or a run was altered. "
        "Also list, without failing, the issued periods to which today's rules give another result."
    )

    def handle(self, *args: Any, **options: Any) -> None:
        total = 0
        for name, find_faults, count in CHECKS:
            with on_terminal():
                step(name)
                faults = list(find_faults())
            total += len(faults)
            self.stdout.write(
                f"{'NG' if faults else 'OK'}  {msg('%(check)s（%(count)s件）', check=name, count=count())}"
            )
            for fault in faults:
                self.stdout.write(f"    {fault}")
        if total:
            raise CommandError(str(msg("%(count)s件の不一致があります。バックアップと照合してください。", count=total)))
        with on_terminal():
            remarks = list(rule_remarks())
        if remarks:
            self.stdout.write(f"--  {msg('算定ルールの変更による違い（記録の改変ではありません）')}")
            for remark in remarks:
                self.stdout.write(f"    {remark}")
