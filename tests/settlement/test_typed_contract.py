"""`contract.toml` takes what cells take, and names the slips that they name."""

from decimal import Decimal

import pytest

from billing.settlement.bundle.contract_toml import read_contract, write_contract

TOML = """format = 1
form = "chugoku-i"
number = "A"
start = "令和5年4月1日"
end = "2024/3/31"
[provider]
name = "見本発電"
revenue_tax_rate = "1.05%"
[tso]
name = "見本送配電"
[terms]
standalone = "あり"
late_interest_rate = "14.6%"
[[units]]
id = "G1"
kind = "generator"
contract_kw = "35万kW"
annual_fee = "39,200万円"
"""


def test_quoted_values_are_read_as_cells():
    contract, faults, _rows = read_contract(TOML.encode())
    assert not faults
    assert (str(contract.start), str(contract.end)) == ("2023-04-01", "2024-03-31")
    assert contract.provider.tax_rate == Decimal("0.0105")
    assert contract.terms == {"standalone": True, "late_interest_rate": Decimal("0.146")}
    assert (contract.units[0].contract_kw, contract.units[0].annual_fee) == (350_000, 392_000_000)


@pytest.mark.parametrize(
    ("old", "new", "row", "said"),
    [
        ('"1.05%"', "0.75", 8, '"0.75%"'),
        ('"1.05%"', '"なし"', 8, "この行を削除"),
        ('"14.6%"', "14.6", 13, "0.146"),
        ('"あり"', '"未定"', 12, "有無"),
        ("35万kW", "35万kWh", 17, "単位"),
    ],
)
def test_a_slip_is_named_at_its_line(old, new, row, said):
    [fault] = read_contract(TOML.replace(old, new).encode())[1]
    assert fault.row == row and said in str(fault)


def test_a_high_rate_that_is_meant_reads_back_and_version_1_keeps_its_reading():
    contract, faults, _rows = read_contract(("rules = 1\n" + TOML.replace('"1.05%"', "0.75")).encode())
    assert not faults and contract.provider.tax_rate == Decimal("0.75")
    again, faults, _rows = read_contract(write_contract(contract))
    assert not faults and again.provider == contract.provider
