"""The one write that explaining makes: a download is logged."""

from datetime import datetime

from billing.statements.models import Run
from contracts.activity.services.audit import log
from contracts.parties.models import User
from contracts.terms.text import msg


def log_workbook_download(*, actor: User, run: Run, now: datetime) -> None:
    """Log the download where only the actor's own company sees it."""
    log(actor, msg("計算の内訳をダウンロード"), run, contract=run.contract, company=actor.company, after={}, at=now)
