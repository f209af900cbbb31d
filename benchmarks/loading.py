"""Loading the 1,000-unit bundle into PostgreSQL, then calculating it, against the baseline script."""

import json
from collections.abc import Iterator

from django.utils import timezone

from benchmarks.rig import Rig, Row, ratio_row, timed
from benchmarks.settle import count_units, make_bundle, measure
from billing.statements.services.runs import calculate
from contracts.registry.models import Contract
from contracts.terms.clock import Month

REPEAT = 3


def run(rig: Rig) -> Iterator[Row]:
    folder = rig.bundle or rig.folder / "bundle"
    if not rig.bundle:
        folder.mkdir()
        make_bundle(folder, rig.size(1000))
    baselines, loads = [], []
    for attempt in range(REPEAT):
        rig.use(f"loading{attempt}")
        baselines.append(measure(rig.baseline, folder))
        loads.append(measure("manage.py", "load", folder).seconds)
    baseline = min(each.seconds for each in baselines)

    contract, july = Contract.objects.get(), Month.parse("2023-07")
    runs = [
        timed(lambda: calculate(actor=None, contract=contract, period=july, now=timezone.now())) for _ in range(REPEAT)
    ]
    command = measure("manage.py", "calculate", contract.number, "--period", july, "--json")
    charges, (up, down) = json.loads(command.output)["charges"], map(int, baselines[0].output.split())
    assert all(each.result["charges"] == charges for _seconds, each in runs)
    assert abs(charges["up_energy"] - up) + abs(charges["down_energy"] - down) <= 2, "the baseline disagrees"
    fastest = min(seconds for seconds, _run in runs)
    yield ratio_row("calculating it in the portal and storing the run, against pandas", fastest, baseline, 0.75)
    yield ratio_row("the same as `chosei calculate`, with Django's start-up", command.seconds, baseline)
    work = f"`chosei load` into PostgreSQL, {count_units(folder):,} units, whole process, against pandas"
    yield ratio_row(work, min(loads), baseline, 2.5)
