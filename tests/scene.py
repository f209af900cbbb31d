"""The demo on a fixed day, with a second TSO, every role in all four companies, and markup in all that people type.

It is seeded once, and its rows are then copied into each test's database.
"""

import pickle
import shutil
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import pytest
from django.apps import apps
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.test import override_settings

from billing.metering.models import MarketDay
from billing.metering.services.series import record_market_prices
from billing.statements.services import jobs
from billing.statements.services.runs import calculate
from contracts.activity.selectors.threads import contract_of
from contracts.activity.services.threads import post_comment
from contracts.bids.services.loading import load_prices
from contracts.common.models import PageJob
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services.plans import save_draft, submit_plan
from contracts.parties.models import ROLES_OF_SIDE, Company, User
from contracts.parties.services.people import create_token
from contracts.registry.models import Unit, UnitTerms
from contracts.terms.records import Band, MarketPrice, PriceSheet
from contracts.uploads.services import uploads
from portal import demo
from tests.support import PASSWORD, jst, make_company, make_contract, make_user

NOW = jst("2026-12-15 10:00")
MARKUP = "<u>\"'&"
TYPED = {"reason", "note", "text", "answer", "breach", "description", "address", "high_load_reason", "bank_name"}
FILE_NAME = f"../頁{MARKUP}\r\nX-Injected: 1.html"
# Each pair of parties has words that occur in its own records and nowhere else; the last is a price.
SECRETS = {
    ("provider", "tso"): (
        *(
            "DEMO-2026-S2",
            "DEMO-2026-C1",
            "DEMO-2027-C1",
            "DEMO-2026-W",
            "見本火力発電所",
            "見本揚水発電所",
            "見本工業団地DR",
        ),
        "9876.51",
    ),
    ("rival", "tso"): ("DEMO-2026-C2", "DEMO-2026-O1", "DEMO-2028-O1", "架空火力発電所", "架空南発電所", "9876.52"),
    ("provider", "other_tso"): ("OTHER-2026", "例示湾発電所", "9876.53"),
}
# And these belong to one company.
PRIVATE = {"provider": ("下書きだけの作業", "自社だけのファイル"), "tso": ("乙だけのファイル",)}


@dataclass
class Scene:
    people: dict  # by company and role, as "rival finance"
    records: dict
    audiences: dict  # for each record, the people who may see it; stated here, not asked of the code under test

    def hidden_from(self, company):
        shared = (words for parties, words in SECRETS.items() if company not in parties)
        private = (words for owner, words in PRIVATE.items() if company != owner)
        return [word for words in (*shared, *private) for word in words]

    def resolve(self, value):
        """Replace each "@name" with that record's id."""
        if isinstance(value, dict):
            return {key: self.resolve(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [self.resolve(inner) for inner in value]
        return self.records[value[1:]].pk if isinstance(value, str) and value.startswith("@") else value


def _marked_world(create=demo.create_world, **kwargs):
    world = create(**kwargs)
    for model in (Company, User, Unit, UnitTerms):
        model.objects.update(name=models.functions.Concat("name", models.Value(MARKUP)))
    for record in (world.provider, world.provider2, world.tso, *world.people.values()):
        record.refresh_from_db()
    return world


def _price(contract, unit, price):
    bands = (Band(Decimal(0), Decimal(price)),)
    week = {"start": jst("2026-12-26"), "end": jst("2027-01-02")}
    load_prices(contract, [PriceSheet(unit=unit, v1=bands, v2=bands, **week)], NOW)


def _upload(actor, contract, importer, name):
    file = ContentFile(f"設備ID,{MARKUP}\n{MARKUP},1\n".encode(), f"{name}{MARKUP}.csv")
    upload, content = uploads.draft(actor=actor, contract=contract, importer=importer, file=file, options={}, now=NOW)
    return uploads.receive(upload=upload, content=content)


def _page_job(user):
    title = f"乙だけのファイル{MARKUP}"
    return PageJob.objects.create(
        user=user, key="commit:0", title=title, method="POST", path="/", back_url="/", language="ja", requested_at=NOW
    )


def _first(label, **lookup):
    return apps.get_model(label).objects.filter(**lookup).order_by("pk")[0]


def _seed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "create_world", _marked_world)
        world = demo.seed(now=NOW, password=PASSWORD)
    other_tso = make_company("tso", f"例示送配電株式会社{MARKUP}", 4, "0.013")
    companies = {"provider": world.provider, "rival": world.provider2, "tso": world.tso, "other_tso": other_tso}
    people = {
        f"{key} {role}": make_user(company, f"{key}.{role}", role.value)
        for key, company in companies.items()
        for role in ROLES_OF_SIDE[company.side]
    }
    operator, clerk, month = people["provider operator"], people["tso clerk"], world.months[-1]
    contract, rivals = world.contracts[:2]
    availability = world.contract_on("chugoku-i-frequency", world.today)
    past_winter, winter = world.contracts_of("winter-supply")
    span = {"start": contract.start, "end": contract.end}
    units = {"X1": {"name": "例示湾発電所"}}
    elsewhere = make_contract(world, number="OTHER-2026", tso=other_tso, units=units, **span)
    for priced, unit, words in zip((contract, rivals, elsewhere), ("L1", "K1", "X1"), SECRETS.values(), strict=True):
        _price(priced, unit, words[-1])
    stop = {"stoppage": Stoppage(start=jst("2027-03-01"), end=jst("2027-03-02")), "actor": operator, "now": NOW}
    submit_plan(unit=elsewhere.units.get(), reason="点検", **stop)
    market = [MarketPrice(day=world.days_ago(1), slot=1, area_price=Decimal("12.34"), avoidable_cost=None)]
    record_market_prices(actor=clerk, contract=winter, prices=market, now=NOW)
    comment = post_comment(
        actor=operator, subject=contract, text="添付", files=[ContentFile(b"<script>", FILE_NAME)], now=NOW
    )
    create_token(actor=operator, name=MARKUP, scopes=["prices:read"], days=1, now=NOW)
    issued = _first("statements.Issue", contract=contract, period="2026-10")
    shared = {
        "contract": contract,
        "availability": availability,
        "winter": winter,
        "past_winter": past_winter,
        "rivals_contract": rivals,
        "other_tsos_contract": elsewhere,
        "draft": _first("registry.Contract", status="draft"),
        "unit": contract.units.get(code="G1"),
        "rivals_unit": rivals.units.get(code="K1"),
        "other_tsos_unit": elsewhere.units.get(),
        "draft_unit": _first("registry.Unit", contract__status="draft"),
        "change": _first("registry.ChangeRequest", contract=availability),
        "demand": _first("registry.Demand"),
        "attachment": comment.attachments.get(),
        "entry": _first("activity.AuditEntry", contract=contract, company=None),
        "receipt": _first("bids.Receipt", contract=contract, week__isnull=False),
        "sheet": _first("bids.Sheet", unit__contract=contract),
        "price_request": _first("bids.ChangeRequest", contract=rivals),
        "outage": _first("outages.Outage", unit__contract=availability, status="agreed", start__gt=NOW),
        "past_outage": _first("outages.Outage", unit__contract=availability, planned=True, start__lt=NOW),
        "trip": _first("outages.Outage", unit__contract=availability, planned=False),
        "proposal": _first("outages.Proposal", outage__unit__contract=contract, decided_at=None),
        "relief": _first("outages.Relief", decided_at=None),
        "round": _first("outages.Round"),
        "start": _first("dispatch.Start", unit__contract=contract),
        "overpower": _first("dispatch.Overpower", unit__contract=contract),
        "activation": _first("dispatch.Activation", start__gt=NOW),
        "past_activation": _first("dispatch.Activation", contract=winter),
        "trade": _first("dispatch.Trade"),
        "report": _first("dispatch.Report"),
        "market_day": MarketDay.objects.get(),
        "run": issued.run,
        "settlement": _first("statements.Settlement", issue=issued),
        "document": _first("statements.Document", contract=availability, period=str(month), kind="purchase_statement"),
        "objection": _first("statements.Objection"),
        "consultation": _first("statements.Consultation"),
        "amount": _first("statements.AgreedAmount"),
        "payment": _first("payments.Payment", contract=availability, period=str(month), payer="tso"),
        "counter_payment": _first("payments.Payment", contract=availability, period=str(month), payer="provider"),
        "rivals_payment": _first("payments.Payment", contract=rivals, period="2026-10"),
        "transfer": _first("payments.Transfer", payment__contract=contract),
    }
    keys = {company.pk: key for key, company in companies.items()}
    seen = {}
    for name, record in shared.items():
        under = contract_of(record)
        seen[name] = record, (keys[under.provider_id], keys[under.tso_id])
    account = _first("payments.BankAccount", company=world.provider)
    seen |= {
        "outage_draft": (save_draft(unit=shared["unit"], reason="下書きだけの作業", **stop), ["provider"]),
        "trial": (calculate(actor=operator, contract=availability, period=month, now=NOW), ["provider"]),
        "trial_entry": (_first("activity.AuditEntry", actor=operator, subject_type="statements.run"), ["provider"]),
        "upload": (_upload(operator, contract, "prices", "自社だけのファイル"), ["provider"]),
        "own_account": (account, ["provider"]),
        "account": (account, ["provider", "tso", "other_tso"]),
        "provider": (world.provider, ["provider", "tso", "other_tso"]),
        "rival": (world.provider2, ["rival", "tso"]),
        "newcomer": (_first("parties.Company", people=None), ["tso"]),
        "unissued_run": (_first("statements.Run", contract=rivals, period=str(month)), ["tso"]),
        "tsos_upload": (_upload(clerk, contract, "starts", "乙だけのファイル"), ["tso"]),
        "job": (
            jobs.start(actor=clerk, action="calculate", period=month, targets={contract.pk: None}, now=NOW),
            ["tso"],
        ),
        "page_job": (_page_job(clerk), ["tso clerk"]),
        "bank_file": (_first("payments.BankFile"), ["tso"]),
        "person": (people["tso viewer"], ["tso"]),
        "notice": (_first("activity.Notice", recipient=clerk), ["tso clerk"]),
        "token": (operator.tokens.get(), ["provider operator", "provider administrator"]),
    }
    return Scene(
        people,
        {name: record for name, (record, _who) in seen.items()},
        {name: {key for key in people if key.startswith(tuple(who))} for name, (_record, who) in seen.items()},
    )


def _models():
    ours = ("contracts.", "billing.")
    return [model for app in apps.get_app_configs() if app.name.startswith(ours) for model in app.get_models(True)]


def _marked(row):
    for field in row._meta.concrete_fields:
        if field.name in TYPED and (text := getattr(row, field.name)):
            setattr(row, field.name, text + MARKUP)
    return row


def keep(folder):
    """Seed the scene and keep its rows and files in the folder. The database is left as it was."""
    with override_settings(MEDIA_ROOT=folder / "files"), transaction.atomic():
        scene = _seed()
        rows = [[vars(_marked(row)) for row in model._base_manager.all()] for model in _models()]
        transaction.set_rollback(True)
    scene.records = {name: (type(each), each.pk) for name, each in scene.records.items()}
    (folder / "scene.pickle").write_bytes(pickle.dumps(scene))
    (folder / "rows.pickle").write_bytes(pickle.dumps(rows))


@cache
def _inserts(folder):
    """Each table's statement and values. Preparing them takes longer than inserting them."""
    inserts = []
    for model, rows in zip(_models(), pickle.loads((folder / "rows.pickle").read_bytes()), strict=True):
        fields = model._meta.concrete_fields
        columns, places = ", ".join(f'"{field.column}"' for field in fields), ", ".join(["%s"] * len(fields))
        values = [[field.get_db_prep_save(row[field.attname], connection) for field in fields] for row in rows]
        inserts.append((f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES ({places})', values))
    return inserts


def stage(folder):
    """Fill the database and the file store from what `keep` left."""
    scene = pickle.loads((folder / "scene.pickle").read_bytes())
    shutil.copytree(folder / "files", settings.MEDIA_ROOT, dirs_exist_ok=True)
    with transaction.atomic(), connection.cursor() as cursor:
        for statement, values in _inserts(folder):
            cursor.executemany(statement, values)
        for statement in connection.ops.sequence_reset_sql(no_style(), _models()):
            cursor.execute(statement)
    scene.records = {name: model.objects.get(pk=pk) for name, (model, pk) in scene.records.items()}
    return scene
