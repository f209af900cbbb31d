"""Records of the past, from a bundle. Response times and answers do not apply to them."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import DecimalValidator
from django.db import models

from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.registry.models import Contract
from contracts.terms import records
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg


def unstorable(row: models.Model) -> Iterator[Message]:
    """The values that the database would round or cut short."""
    for field in row._meta.concrete_fields:
        value: Any = getattr(row, field.attname)
        if isinstance(field, models.DecimalField) and value is not None:
            try:
                DecimalValidator(field.max_digits, field.decimal_places)(Decimal(value).normalize())
            except ValidationError:
                yield msg(
                    "%(label)s「%(value)s」は桁数が多すぎます。整数部%(whole)s桁、小数%(places)s桁までにしてください。",
                    label=field.verbose_name,
                    value=value,
                    whole=field.max_digits - field.decimal_places,
                    places=field.decimal_places,
                )
        elif isinstance(field, models.CharField) and field.max_length and len(value or "") > field.max_length:
            yield msg(
                "%(label)s「%(value)s」は長すぎます。%(length)s文字までにしてください。",
                label=field.verbose_name,
                value=value,
                length=field.max_length,
            )


def values_of(record: records.Record, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def load_history(
    contract: Contract,
    *,
    starts: Sequence[records.Start] = (),
    overpower: Sequence[records.Overpower] = (),
    activations: Sequence[records.Activation] = (),
    trades: Sequence[records.Trade] = (),
) -> None:
    """Into a contract that has none yet, inside the caller's transaction. A fault's `file` is its table's name."""
    units = dict(contract.units.values_list("code", "pk"))
    activations = sorted(activations, key=lambda each: each.start)
    activation_rows = [
        Activation(
            contract=contract,
            serial=serial,
            status=Activation.Status.RECORDED,
            **values_of(each, "kind", "start", "end", "excused_kw", "exemption"),
        )
        for serial, each in enumerate(activations, 1)
    ]
    trade_rows = [
        Trade(contract=contract, **values_of(each, "day", "slot", "market", "bid_kwh", "cleared_kwh", "price"))
        for each in trades
    ]
    tables: Any = (("activations", activations, activation_rows), ("trades", trades, trade_rows))
    if faults := [
        Fault(message, table, record.row)
        for table, given, rows in tables
        for record, row in zip(given, rows, strict=True)
        for message in unstorable(row)
    ]:
        raise BadInput(faults)
    Activation.objects.bulk_create(activation_rows)
    Trade.objects.bulk_create(trade_rows, 2000)
    Start.objects.bulk_create(
        [Start(unit_id=units[each.unit], **values_of(each, "planned", "started_at", "stopped_at")) for each in starts],
        2000,
    )
    Overpower.objects.bulk_create(
        [Overpower(unit_id=units[each.unit], **values_of(each, "start", "end")) for each in overpower], 2000
    )
