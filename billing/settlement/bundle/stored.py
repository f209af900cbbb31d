"""A bundle that the portal stored with a run, read as the records from which the run was calculated."""

import csv
import io
from dataclasses import replace

from billing.settlement.bundle.contract_toml import FILE, write_contract
from billing.settlement.bundle.files import Source, open_files
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.tables import WITH_EXEMPTIONS
from billing.settlement.engine import Explanation, settle
from billing.settlement.inputs import Inputs
from billing.settlement.sameness import same_result
from contracts.terms.faults import BadInput
from contracts.terms.versions import Change, Rules, rules_of


def read_stored(data: bytes, rules: int | Rules) -> Inputs:
    """Version 1 exempted a record whose reason was なし or a dash, but read that reason as empty from its own bundle.

    Those exemptions are put back, since the run had them. A doubtful word is no refusal here: the record stands as stored.
    """
    rules = rules if isinstance(rules, Rules) else rules_of(rules)
    inputs = replace(read_bundle(data, rules=rules.without(Change.DOUBTFUL_WORDS)), rules=rules)
    if Change.NONE_IS_NO_EXEMPTION in inputs.rules:
        return inputs
    with open_files(data) as files:
        for table in WITH_EXEMPTIONS:
            if records := getattr(inputs, table):
                rows = csv.DictReader(io.StringIO(files[f"{table}.csv"]().decode("utf-8-sig"), newline=""))
                pairs = zip(records, rows, strict=True)
                exempt = [replace(each, exemption=each.exemption or row["免除理由"].lstrip("'")) for each, row in pairs]
                inputs = replace(inputs, **{table: exempt})  # type: ignore[arg-type]
    return inputs


def differs_from_version_1(source: Source, explanation: Explanation) -> bool:
    """Whether release 0.1.0 wrote the bundle, and its rules give another result than the explanation's.

    Any other bundle is told by its `contract.toml`, and is not settled twice.
    """
    contract = explanation.inputs.contract
    with open_files(source) as files:
        text = files[FILE]()
    if not text.startswith(write_contract(replace(contract, units=()))) or text != write_contract(contract):
        return False
    try:
        return not same_result(settle(read_bundle(source, rules=1), explanation.result.period), explanation.result)
    except BadInput:
        return False
