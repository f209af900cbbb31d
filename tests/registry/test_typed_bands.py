"""The edges of bands are typed as any other number is."""

import pytest
from django.core.exceptions import ValidationError

from contracts.registry.forms.units import EdgesField


@pytest.mark.parametrize(
    ("is_output", "typed", "edges"),
    [(True, "-5MW / 0 / 2万 / 24.5万kW", [-5000, 0, 20_000, 245_000]), (False, "0、８時間、56h", [0, 8, 56])],
)
def test_an_edge_may_carry_its_unit(is_output, typed, edges):
    assert EdgesField(with_units=is_output).clean(typed) == edges


@pytest.mark.parametrize(("typed", "said"), [("0 / 8kW", "「8kW」の単位"), ("0, 8, 56", "「/」で区切って")])
def test_a_refusal_names_its_cause(typed, said):
    with pytest.raises(ValidationError, match=said):
        EdgesField(with_units=False).clean(typed)
