"""Records and steps that many tests need."""

import html
import itertools
import re
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

from django.contrib.auth.hashers import make_password
from django.utils import timezone
from rest_framework.test import APIClient

from contracts.parties.models import API_AREAS, Company, TaxRate, User
from contracts.parties.services.people import create_token
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms.clock import JST
from contracts.terms.identifiers import check_digit

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"
PASSWORD = "correct-horse-battery"
_serial = itertools.count(1)

USUAL_TERMS = {
    "chugoku-i-frequency": {"high_load_periods": ["07-01/09-30"]},
    "okinawa-i-gf": {"allowed_outage_days": 45},
    "winter-supply": {"capacity_price": 36_000_000, "price_cap": "80.00", "invoice_business_day": 10, "area": "四国"},
}


def jst(text):
    return datetime.fromisoformat(text).replace(tzinfo=JST)


def make_company(side, name, serial, rate):
    digits = f"9999{serial:08}"
    company = Company.objects.create(side=side, name=name, registration_number=f"T{check_digit(digits)}{digits}")
    TaxRate.objects.create(company=company, valid_from=date(2018, 4, 1), rate=Decimal(rate))
    return company


def make_user(company, name, *roles):
    return User.objects.create(
        email=f"{name}@example.com", name=name, company=company, roles=list(roles), password=make_password(PASSWORD)
    )


def make_world():
    """The provider and the TSO are the parties to every bundle in tests/cases."""
    provider = make_company("provider", "見本発電株式会社", 1, "0.0105")
    tso = make_company("tso", "見本送配電株式会社", 2, "0.013")
    rival = make_company("provider", "架空エナジー株式会社", 3, "0.0105")
    other_tso = make_company("tso", "架空送配電株式会社", 4, "0.013")
    people = {
        "operator": (provider, "operator"),
        "provider_finance": (provider, "finance"),
        "provider_admin": (provider, "administrator"),
        "provider_viewer": (provider, "viewer"),
        "clerk": (tso, "clerk"),
        "clerk2": (tso, "clerk"),
        "finance": (tso, "finance"),
        "finance2": (tso, "finance"),
        "admin": (tso, "administrator"),
        "viewer": (tso, "viewer"),
        "rival_operator": (rival, "operator", "finance", "administrator"),
        "other_clerk": (other_tso, "clerk", "finance", "administrator"),
    }
    users = {name: make_user(company, name, *roles) for name, (company, *roles) in people.items()}
    return SimpleNamespace(provider=provider, tso=tso, rival=rival, other_tso=other_tso, **users)


def make_unit(contract, code="G1", **terms):
    usual = {"name": "見本発電所", "unit_number": code, "rated_kw": 400_000, "contract_kw": 50_000}
    if contract.form.availability:
        usual["annual_fee"] = 1_200_000_000
    row = UnitTerms(**usual | terms)
    row.unit = Unit.objects.create(contract=contract, code=code, name=row.full_name)
    row.save()
    return row.unit


def make_contract(world, form_id="shikoku-ii-frequency", *, units=None, terms=None, **fields):
    """In force for FY2023. `units` maps each code to its terms; the default is one generator, G1."""
    usual = {
        "provider": world.provider,
        "tso": world.tso,
        "start": date(2023, 4, 1),
        "end": date(2024, 3, 31),
        "status": "in_force",
    }
    terms = USUAL_TERMS.get(form_id, {}) | (terms or {})
    contract = Contract.objects.create(
        form_id=form_id, terms=terms, **usual | {"number": f"TEST-{next(_serial):04}"} | fields
    )
    for code, unit_terms in ({"G1": {}} if units is None else units).items():
        make_unit(contract, code, **unit_terms)
    return contract


def api_client(user, *scopes):
    """A client with a token of that person's: of those scopes, or of all."""
    scopes = scopes or [f"{area}:{access}" for area in API_AREAS for access in ("read", "write")]
    client = APIClient()
    client.default_format = "json"
    client.credentials(
        HTTP_AUTHORIZATION="Bearer "
        + create_token(actor=user, name="test", scopes=scopes, days=366, now=timezone.now())
    )
    return client


def text_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.content.decode())).split())


def submit(client, url, data=None):
    """Open an `ActionView`, send it and confirm it. Returns the page that the person ends on."""
    page = client.get(url)
    assert page.status_code == 200, page.status_code
    hidden = dict(re.findall(r'name="(_once|_version)" value="([^"]*)"', page.content.decode()))
    response = client.post(url, hidden | (data or {}), follow=True)
    if b'name="_step" value="confirm"' in response.content:
        response = client.post(url, hidden | (data or {}) | {"_step": "confirm"}, follow=True)
    return response
