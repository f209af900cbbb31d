"""The demo's companies, people and contracts: one or more of each form."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.contrib.auth.hashers import make_password

from contracts.parties.models import Company, Role, Side, TaxRate, User
from contracts.registry.models import Contract, Site, Unit, UnitTerms
from contracts.terms.clock import Month, fiscal_year
from contracts.terms.identifiers import check_digit

ACCOUNTS = (
    ("operator@example.com", "見本発電 運用担当", "provider", [Role.OPERATOR]),
    ("operator2@example.com", "架空エナジー 運用担当", "provider2", [Role.OPERATOR, Role.FINANCE, Role.ADMINISTRATOR]),
    ("clerk@example.com", "見本送配電 契約担当", "tso", [Role.CLERK]),
    ("finance@example.com", "見本送配電 経理担当", "tso", [Role.FINANCE]),
    ("provider-finance@example.com", "見本発電 経理担当", "provider", [Role.FINANCE, Role.ADMINISTRATOR]),
    ("admin@example.com", "見本送配電 管理者", "tso", [Role.ADMINISTRATOR, Role.CLERK, Role.FINANCE]),
)


@dataclass
class World:
    now: datetime
    tso: Company
    provider: Company
    provider2: Company
    people: dict[str, User]  # by the part of the address before the @
    contracts: list[Contract]

    @property
    def today(self) -> date:
        return self.now.date()

    @property
    def months(self) -> list[Month]:
        """The three whole months before this one, oldest first, which are settled."""
        return [Month.of(self.today) + back for back in (-3, -2, -1)]

    def days_ago(self, days: int) -> date:
        return self.today - timedelta(days=days)

    def contracts_of(self, form_id: str) -> list[Contract]:
        return [contract for contract in self.contracts if contract.form_id == form_id]

    def contract_on(self, form_id: str, day: date) -> Contract:
        return next(contract for contract in self.contracts_of(form_id) if contract.start <= day <= contract.end)

    def operator_of(self, contract: Contract) -> User:
        return self.people["operator" if contract.provider_id == self.provider.pk else "operator2"]

    def provider_finance_of(self, contract: Contract) -> User:
        return self.people["provider-finance" if contract.provider_id == self.provider.pk else "operator2"]


def _company(side: str, name: str, serial: int, rate: str) -> Company:
    digits = f"9999{serial:08}"
    company = Company.objects.create(
        side=side,
        name=name,
        registration_number=f"T{check_digit(digits)}{digits}",
        address=f"見本県見本市架空町{serial}丁目1番",
        is_demo=True,
    )
    TaxRate.objects.create(company=company, valid_from=date(2018, 4, 1), rate=Decimal(rate))
    return company


def _unit(code: str, name: str, number: str = "", **terms: Any) -> dict[str, Any]:
    return {"code": code, "name": name, "unit_number": number, **terms}


def _thermal(code: str, name: str, number: str, rated_kw: int, **terms: Any) -> dict[str, Any]:
    bands = {"output_bands": ["0", str(rated_kw * 2 // 5), str(rated_kw * 7 // 10)], "downtime_bands": ["0", "8", "56"]}
    return _unit(code, name, number, thermal=True, rated_kw=rated_kw, voltage_kv=187, **bands, **terms)


def _load(code: str, name: str, contract_kw: int, sites: int) -> dict[str, Any]:
    return _unit(
        code,
        name,
        kind="load",
        contract_kw=contract_kw,
        loss_rate=Decimal("0.042"),
        aggregator="見本アグリゲーション",
        sites=sites,
    )


def _contract(
    world: World,
    number: str,
    form_id: str,
    provider: Company,
    span: tuple[date, date],
    units: list[dict[str, Any]],
    **terms: Any,
) -> None:
    status = Contract.Status.ENDED if span[1] < world.today else Contract.Status.IN_FORCE
    contract = Contract.objects.create(
        number=number,
        form_id=form_id,
        provider=provider,
        tso=world.tso,
        start=span[0],
        end=span[1],
        status=status,
        terms=terms,
    )
    extras = contract.form.appendix.extras
    for fields in map(dict, units):
        code, sites = fields.pop("code"), fields.pop("sites", 0)
        if "receiving_point" in extras:
            fields |= {
                "power_factor": 90,
                "electrical_system": "交流三相3線式",
                "frequency_hz": 60,
                "receiving_point": "見本変電所の引込口",
            }
        if "response_time" in extras:
            fields["response_minutes"] = 180
        row = UnitTerms(**fields)
        row.unit = Unit.objects.create(contract=contract, code=code, name=row.full_name)
        if not sites:
            row.address = "見本県見本市海岸通"
            row.point_number = f"08{row.unit.pk:020}" if "point_number" in extras else ""
        row.save()
        for site in range(1, sites + 1):
            point = f"08{row.unit.pk:010}{site:010}"
            Site.objects.create(
                terms=row,
                name=f"見本工業 第{site}工場",
                address="見本県架空市工業団地",
                voltage_kv=66,
                point_number=point,
            )
    world.contracts.append(contract)


def _contracts(world: World) -> None:
    first, last = fiscal_year((world.months[0] + -1).first), fiscal_year(world.days_ago(-150))
    whole = (date(first, 4, 1), date(last + 1, 3, 31))
    pumped = {
        "kind": "pumped",
        "rated_kw": 300_000,
        "voltage_kv": 187,
        "pump_rate": Decimal("1.21"),
        "black_start_annual_fee": 36_000_000,
    }
    units = [
        _thermal("G1", "見本火力発電所", "1号機", 350_000, contract_kw=350_000),
        _thermal("G2", "見本火力発電所", "2号機", 500_000, contract_kw=500_000),
        _unit("P1", "見本揚水発電所", "1号機", contract_kw=300_000, output_bands=["0", "150000"], **pumped),
        _load("L1", "見本デマンドレスポンス", 20_000, 3),
    ]
    _contract(world, f"DEMO-{first}-S2", "shikoku-ii-frequency", world.provider, whole, units)
    units = [
        _thermal("K1", "架空火力発電所", "1号機", 400_000),
        _unit("B1", "架空蓄電所", kind="battery", rated_kw=50_000, voltage_kv=66, output_bands=["-50000", "0"]),
    ]
    _contract(world, f"DEMO-{first}-C2", "chugoku-ii-balancing", world.provider2, whole, units)
    for year in range(first, last + 1):
        span = (date(year, 4, 1), date(year + 1, 3, 31))
        units = [
            _thermal("G1", "見本火力発電所", "1号機", 350_000, contract_kw=50_000, annual_fee=1_200_000_000),
            _thermal("G2", "見本火力発電所", "2号機", 500_000, contract_kw=70_000, annual_fee=1_589_000_000),
        ]
        _contract(
            world,
            f"DEMO-{year}-C1",
            "chugoku-i-frequency",
            world.provider,
            span,
            units,
            high_load_periods=["07-01/09-15", "12-15/02-15"],
        )
        units = [_thermal("N1", "架空南発電所", "1号機", 140_000, contract_kw=14_000, annual_fee=392_000_000)]
        _contract(
            world,
            f"DEMO-{year}-O1",
            "okinawa-i-gf",
            world.provider2,
            span,
            units,
            allowed_outage_days=45,
            standalone=True,
        )
    Contract.objects.filter(form_id="chugoku-i-frequency", tso=world.tso).update(energy_contract=world.contracts[0])
    units = [
        _load("L1", "見本工業団地DR", 6_000, 2),
        _unit("G1", "見本自家発電所", "1号機", rated_kw=5_000, contract_kw=4_000, voltage_kv=66),
    ]
    # One that is over and settled, and one that is running; the form builds in no season.
    for name, span in (
        ("W1", (world.months[0].first, world.months[0].last)),
        ("W2", (world.days_ago(21), world.days_ago(-45))),
    ):
        terms = {"capacity_price": 48_000_000, "price_cap": "80.00", "invoice_business_day": 10, "area": "四国"}
        _contract(world, f"DEMO-{first}-{name}", "winter-supply", world.provider, span, units, **terms)


def create_world(*, now: datetime, password: str) -> World:
    world = World(
        now=now,
        provider=_company(Side.PROVIDER, "見本発電株式会社", 1, "0.0105"),
        tso=_company(Side.TSO, "見本送配電株式会社", 2, "0.013"),
        provider2=_company(Side.PROVIDER, "架空エナジー株式会社", 3, "0.0105"),
        people={},
        contracts=[],
    )
    hashed = make_password(password)
    for email, name, company, roles in ACCOUNTS:
        person = User.objects.create(
            email=email, name=name, company=getattr(world, company), roles=roles, password=hashed
        )
        world.people[email.partition("@")[0]] = person
    _contracts(world)
    return world
