"""A bundle that the portal stored with a run, read as the records from which the run was calculated."""

import csv
import io
from dataclasses import replace

from billing.settlement.bundle.files import open_files
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.inputs import Inputs
from contracts.terms.versions import Change, Rules


def read_stored(data: bytes, rules: int | Rules) -> Inputs:
    """Version 1 exempted a record whose reason was なし or a dash, but read that reason as empty from its own bundle.

    Those exemptions are put back, since the run had them.
    """
    inputs = read_bundle(data, rules=rules)
    if Change.NONE_IS_NO_EXEMPTION in inputs.rules:
        return inputs
    with open_files(data) as files:
        for table in ("outages", "activations"):
            if records := getattr(inputs, table):
                rows = csv.DictReader(io.StringIO(files[f"{table}.csv"]().decode("utf-8-sig"), newline=""))
                pairs = zip(records, rows, strict=True)
                exempt = [replace(each, exemption=each.exemption or row["免除理由"].lstrip("'")) for each, row in pairs]
                inputs = replace(inputs, **{table: exempt})  # type: ignore[arg-type]
    return inputs
