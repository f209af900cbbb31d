"""The functions that take `Inputs`, which a program may have built or changed itself."""

from billing.settlement import engine
from billing.settlement.bundle import writing
from billing.settlement.inputs import Inputs
from billing.settlement.results import Result
from chosei._type_checks import require_sound_types
from contracts.terms.clock import Month


def settle(inputs: Inputs, period: str | Month | None = None) -> Result:
    """Work out one period's charges, documents and payments. Raises `BadInput` with every fault in the inputs.

    `period` is the month in which the period ends, as "2023-07". A contract with a single period needs none.
    """
    require_sound_types(inputs)
    return engine.settle(inputs, period)


def explain(inputs: Inputs, period: str | Month | None = None) -> engine.Explanation:
    """Settle a period as `settle` does, and keep the working behind each charge."""
    require_sound_types(inputs)
    return engine.explain(inputs, period)


def write_bundle(inputs: Inputs) -> bytes:
    """The inputs as a zip that `read_bundle` reads. The same inputs give the same bytes."""
    require_sound_types(inputs)
    return writing.write_bundle(inputs)
