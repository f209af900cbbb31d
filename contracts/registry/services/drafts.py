"""A contract from its first entry to its signing. Until then a clerk edits it freely."""

from datetime import date, datetime

from django.core.files import File
from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.threads import post_comment
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.common.transactions import restartable
from contracts.common.visibility import get_visible
from contracts.parties.models import Company, Role, Side, User
from contracts.parties.services.companies import lock_company
from contracts.registry.models import SIGNED, Contract
from contracts.registry.rules import contract_fields, unit_changes
from contracts.registry.rules.periods import status_on
from contracts.registry.selectors import table_on
from contracts.registry.services.locking import lock_contract
from contracts.registry.services.notices import notify_parties
from contracts.registry.services.units import apply_patches, log_patches
from contracts.terms.clock import day_of
from contracts.terms.faults import BadInput
from contracts.terms.forms import FORMS
from contracts.terms.text import msg

DRAFT = (Contract.Status.DRAFT,)


class NumberTaken(Refusal):
    code = "contract_number_taken"


def _save(contract: Contract) -> None:
    contract.clean_fields(exclude=[field.name for field in Contract._meta.fields if field.name != "number"])
    try:
        with transaction.atomic():
            contract.save()
    except IntegrityError:
        problem = _("契約番号 %(number)s はすでに使われています。別の番号にしてください。")
        raise NumberTaken(problem % {"number": contract.number}, field="number") from None


@transaction.atomic
def create_contract(
    *, actor: User, form_id: str, provider: Company, number: str, values: contract_fields.GivenValues, now: datetime
) -> Contract:
    """Make a draft. `values` holds its dates, and any terms, rates and link."""
    actor.require(Role.CLERK, side=Side.TSO)
    provider = get_visible(Company, actor, pk=provider.pk, side=Side.PROVIDER)
    if form_id not in FORMS:
        raise Refusal(_("契約の種類を選んでください。"))
    contract = Contract(number=number, form_id=form_id, provider=provider, tso=actor.company)
    contract_fields.assign(contract, contract_fields.plain(form_id, values))
    _save(contract)
    log(actor, msg("契約の下書きを作成"), contract, contract=contract, company=contract.tso, at=now)
    return contract


@transaction.atomic
def edit_draft(
    *,
    actor: User,
    contract: Contract,
    number: str,
    values: contract_fields.GivenValues,
    version: int | None,
    now: datetime,
) -> Contract:
    contract = lock_contract(actor, contract, Role.CLERK, statuses=DRAFT)
    before = snapshot(contract)
    contract.advance(version)
    contract.number = number
    contract_fields.assign(contract, contract_fields.plain(contract.form_id, values))
    _save(contract)
    log(actor, msg("契約の下書きを編集"), contract, contract=contract, company=contract.tso, before=before, at=now)
    return contract


@transaction.atomic
def set_units(
    *, actor: User, contract: Contract, units: unit_changes.Wanted, version: int | None = None, now: datetime
) -> Contract:
    contract = lock_contract(actor, contract, Role.CLERK, statuses=DRAFT)
    contract.advance(version)
    changes = unit_changes.diff(contract, contract.start, units)
    apply_patches(contract, changes, contract.start, dated=False)
    contract.save()
    log_patches(actor, contract, msg("下書きの別紙を編集"), changes, now)
    return contract


@transaction.atomic
def discard(*, actor: User, contract: Contract, version: int | None = None, now: datetime) -> None:
    """Discard a draft. Its row stays, unseen, for the audit log's sake, and gives up its number."""
    contract = lock_contract(actor, contract, Role.CLERK, statuses=DRAFT)
    contract.advance(version)
    if linked := contract.availability_contracts.first():
        problem = _("契約 %(number)s が、この下書きを電源Ⅱ契約として選んでいます。先にそちらを変更してください。")
        raise Refusal(problem % {"number": linked.number})
    log(actor, msg("契約の下書きを破棄"), contract, contract=contract, company=contract.tso, after={}, at=now)
    contract.units.all().delete()
    contract.number = f"{contract.number[:40]}~{contract.pk}"
    contract.discarded, contract.energy_contract, contract.copied_from = True, None, None
    _save(contract)


@transaction.atomic
def sign(*, actor: User, contract: Contract, signed_on: date, version: int | None = None, now: datetime) -> Contract:
    """Record that the parties have signed. From here on, nothing changes without the other party."""
    contract = lock_contract(actor, contract, Role.CLERK, statuses=DRAFT)
    before = snapshot(contract)
    contract.advance(version)
    if signed_on > day_of(now):
        raise Refusal(_("締結日は今日以前の日付にしてください。"), field="signed_on")
    if gaps := contract_fields.missing_inputs(contract):
        raise BadInput(gaps)
    contract_fields.assign(contract, {})
    linked = contract.energy_contract
    if linked and linked.status == Contract.Status.DRAFT:
        raise Refusal(_("対応する電源Ⅱ契約 %(number)s の締結を先に登録してください。") % {"number": linked.number})
    # Two contracts signed at once for one unit must see each other.
    lock_company(contract.provider_id)
    contract_fields.refuse_double_energy(contract)
    contract.signed_on, contract.status = signed_on, status_on(contract, day_of(now))
    contract.save()
    log(actor, msg("契約の締結を登録"), contract, contract=contract, before=before, at=now)
    news = msg("締結が登録されました。契約条件と別紙が契約書のとおりか確かめてください。")
    notify_parties(contract, actor, news, key=f"contract:{contract.pk}:signed", now=now)
    return contract


@restartable
def attach_signed_copy(*, actor: User, contract: Contract, file: File, note: str = "", now: datetime) -> Contract:
    """Attach the signed contract document. An earlier copy stays in the contract's thread."""
    contract = lock_contract(actor, contract, Role.CLERK, statuses=(*DRAFT, *SIGNED))
    before = snapshot(contract)
    comment = post_comment(actor=actor, subject=contract, text=note, files=[file], now=now)
    contract.signed_copy = comment.attachments.get()
    contract.save(update_fields=["signed_copy"])
    log(actor, msg("締結済みの契約書を添付"), contract, contract=contract, before=before, at=now)
    return contract


@transaction.atomic
def copy_for_next_year(
    *, actor: User, contract: Contract, number: str, start: date, end: date, now: datetime
) -> Contract:
    """A draft with the same terms, and the units as they stand on the last day."""
    source = lock_contract(actor, contract, Role.CLERK, statuses=(*SIGNED, Contract.Status.CLOSED))
    linked = source.energy_contract
    candidates = [linked, *linked.copies.all()] if linked else []
    link = next(
        (
            other
            for other in candidates
            if other.start <= start <= other.last_day
            and (other.provider_id, other.tso_id) == (source.provider_id, source.tso_id)
        ),
        None,
    )
    values = contract_fields.values_of(source) | {"start": start, "end": end, "energy_contract": link}
    draft = create_contract(
        actor=actor, form_id=source.form_id, provider=source.provider, number=number, values=values, now=now
    )
    Contract.objects.filter(pk=draft.pk).update(copied_from=source)
    return set_units(actor=actor, contract=draft, units=table_on(source, source.last_day), now=now)
