"""Changes to units, as data that can wait for consent. `services.units` writes them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import TypedDict

from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.registry.models import Contract
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_fields import GivenValue, Values
from contracts.registry.selectors import table_on
from contracts.terms.faults import Fault
from contracts.terms.text import msg

# By unit code: the values to set, or None to take the unit out.
Wanted = Mapping[str, Mapping[str, GivenValue] | None]


class Patch(TypedDict):
    """The change to one unit. Unless it is new or leaves, `before` and `after` hold just the fields that differ."""

    code: str
    name: str
    before: Values | None  # None: the unit is new
    after: Values | None  # None: the unit leaves the contract


class Overtaken(Refusal):
    """What a request would change has been changed by something else since it was made."""

    code = "overtaken"

    def __init__(self, subject: object) -> None:
        problem = _(
            "申請の後に %(subject)s の内容が変わりました。この申請は取り下げ、最新の内容で申請し直してください。"
        )
        super().__init__(problem % {"subject": subject})


class ContractKwFixed(Refusal):
    code = "contract_kw_fixed"


def diff(contract: Contract, day: date, wanted: Wanted) -> list[Patch]:
    """The patches that turn that day's 別紙 into what is wanted."""
    table = table_on(contract, day)
    patches: list[Patch] = []
    for code, values in wanted.items():
        old = table.get(code)
        if values is None:
            if old is None:
                raise Refusal(_("設備 %(code)s は、その日の別紙にありません。") % {"code": code})
            patches.append({"code": code, "name": unit_fields.full_name(old), "before": old, "after": None})
            continue
        new = (old or unit_fields.blank_row()) | unit_fields.plain(values)
        changed = [name for name in new if old is None or new[name] != old[name]]
        if changed:
            before, after = old and {name: old[name] for name in changed}, {name: new[name] for name in changed}
            patches.append({"code": code, "name": unit_fields.full_name(new), "before": before, "after": after})
    return patches


def lines(patch: Patch) -> list[tuple[str, str, str]]:
    """Label, before and after of each field that a patch touches."""
    before, after = patch["before"] or {}, patch["after"] or {}
    whole = not (before and after)
    return [
        (
            unit_fields.label_of(name),
            unit_fields.shown(name, before.get(name)),
            unit_fields.shown(name, after.get(name)),
        )
        for name in (*unit_fields.FIELDS, "sites")
        if name in before | after and (not whole or name == "kind" or unit_fields.is_set(name, (before | after)[name]))
    ]


def with_lines(patches: Iterable[Patch]) -> list[dict[str, object]]:
    """The patches for a template, each with its `lines`. A unit that leaves has none: its name says enough."""
    return [{**patch, "lines": lines(patch) if patch["after"] else []} for patch in patches]


def only_fills_blanks(patches: Iterable[Patch]) -> bool:
    """Whether these add nothing but descriptions, such as the addresses that a bundle lacks."""
    return all(
        patch["before"]
        and patch["after"]
        and all(
            name in unit_fields.DESCRIPTIVE and not unit_fields.is_set(name, old)
            for name, old in patch["before"].items()
        )
        for patch in patches
    )


def fault_of(code: str, name: str, problem: str) -> Fault:
    return Fault(
        msg("設備 %(code)s の%(label)s: %(problem)s", code=code, label=unit_fields.label_of(name), problem=problem)
    )
