"""Records of the past, from a bundle. Response times and answers do not apply to them."""

from collections.abc import Sequence

from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.dispatch.rules.storage import unstorable, values_of
from contracts.registry.models import Contract
from contracts.terms import records
from contracts.terms.faults import BadInput, Fault


def load_records(
    contract: Contract,
    *,
    starts: Sequence[records.Start] = (),
    overpower: Sequence[records.Overpower] = (),
    activations: Sequence[records.Activation] = (),
    trades: Sequence[records.Trade] = (),
) -> None:
    """Store a bundle's records under a contract that has none yet, inside the caller's transaction.

    A fault's `file` is its table's name.
    """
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
    tables: list[tuple[str, Sequence[records.Record], Sequence[Activation | Trade]]] = [
        ("activations", activations, activation_rows),
        ("trades", trades, trade_rows),
    ]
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
