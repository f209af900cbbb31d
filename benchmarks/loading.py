"""Loading the 1,000-unit bundle into PostgreSQL, then calculating it, against the baseline script."""

import json
from collections.abc import Iterator

from django.utils import timezone

from benchmarks.rig import Rig, Row, timed
from benchmarks.settle import make_bundle, measure
from billing.statements.services.runs import calculate
from contracts.registry.models import Contract
from contracts.terms.clock import Month

REPEAT = 3


def run(rig: Rig) -> Iterator[Row]:
    units, folder = rig.size(1000), rig.folder / "bundle"
    folder.mkdir()
    make_bundle(folder, units)
    baselines = [measure(rig.baseline, folder) for _ in range(REPEAT)]
    baseline = min(each.seconds for each in baselines)

    def row(work: str, seconds: float, most: int | None = None) -> Row:
        measured = f"{seconds:.2f} s against {baseline:.2f} s: {seconds / baseline:.2f}×"
        return Row(work, measured, f"at most {most}×", seconds <= most * baseline) if most else Row(work, measured)

    rig.use("loading")
    yield row(f"`chosei load`, {units:,} units, whole process", measure("manage.py", "load", folder).seconds, 5)

    contract, july = Contract.objects.get(), Month.parse("2023-07")
    runs = [
        timed(lambda: calculate(actor=None, contract=contract, period=july, now=timezone.now())) for _ in range(REPEAT)
    ]
    command = measure("manage.py", "calculate", contract.number, "--period", july, "--json")
    charges, (up, down) = json.loads(command.output)["charges"], map(int, baselines[0].output.split())
    assert all(each.result["charges"] == charges for _seconds, each in runs)
    assert abs(charges["up_energy"] - up) + abs(charges["down_energy"] - down) <= 2, "the baseline disagrees"
    yield row("calculating it and storing its bundle, in a running process", min(each for each, _run in runs), 1)
    yield row("the same as `chosei calculate`, with Django's start-up", command.seconds)
