"""A file's rows are saved together, and leave what entering them one at a time leaves."""

from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from contracts.activity.models import AuditEntry, Notice
from contracts.activity.selectors.audit import chain_faults
from contracts.common.errors import Refusal, Stale
from contracts.outages.models import Draft, Outage
from contracts.outages.services import plans, reports
from contracts.outages.services.loading import prepare_reports
from contracts.terms import records
from contracts.uploads.services import uploads
from tests.outages.steps import CHUGOKU, LATER, stop, submit, trip
from tests.support import jst, make_contract

HEAD = "設備ID,区分,開始,終了,提供可能電力[kW],ブラックスタート制約,免除理由"


def send(actor, contract, rows, key="outage-reports"):
    file = SimpleUploadedFile("停止.csv", "\n".join([HEAD, *rows]).encode())
    upload, content = uploads.draft(actor=actor, contract=contract, importer=key, file=file, options={}, now=LATER)
    return uploads.import_at_once(upload=upload, content=content, skip_unusable=False)


def rows(count, kind="計画外停止", hours=2, since="2023-05-01 01:00"):
    starts = [jst(since) + timedelta(days=index) for index in range(count)]
    ends = [f"{start + timedelta(hours=hours):%Y-%m-%d %H:%M}" if hours else "" for start in starts]
    return [f"G1,{kind},{start:%Y-%m-%d %H:%M},{end},0,なし," for start, end in zip(starts, ends, strict=True)]


def left_by(contract):
    """The contract's records and log, without the ids."""
    found = [
        {name: value for name, value in row.items() if name not in ("id", "unit_id")}
        for model in (Outage, Draft)
        for row in model.objects.filter(unit__contract=contract).order_by("pk").values()
    ]
    for entry in AuditEntry.objects.filter(contract=contract, subject_type__startswith="outages.").order_by("pk"):
        subject = {"outages.outage": Outage, "outages.draft": Draft}[entry.subject_type].objects.get(
            pk=entry.subject_id
        )
        found.append(
            (entry.action, entry.company_id, entry.subject_name, subject.start, entry.before, entry.after | {"unit": 0})
        )
    return found


def test_an_operators_file_leaves_what_the_pages_leave(world):
    by_file, by_hand = make_contract(world, CHUGOKU), make_contract(world, CHUGOKU)
    first = send(
        world.operator,
        by_file,
        [
            "G1,計画外停止,2023-07-10 18:00,,0,なし,",
            "G1,計画停止,2024-02-01 00:00,2024-02-03 00:00,1200.5,なし,",
            "G1,計画外停止,2023-11-30 18:00,2023-12-05 09:00,0,なし,",
        ],
    )
    send(world.operator, by_file, ["G1,計画外停止,2023-07-10 18:00,2023-07-12 06:00,0,なし,"])

    given = {"actor": world.operator, "unit": by_hand.units.get(), "reason": first.number, "now": LATER}
    outage = reports.report_outage(**given, stoppage=stop("2023-07-10 18:00"))
    plans.save_draft(**given, stoppage=stop("2024-02-01", "2024-02-03", "1200.5"))
    reports.report_outage(**given, stoppage=stop("2023-11-30 18:00"), expected_end=jst("2023-12-05 09:00"))
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-12 06:00"), now=LATER)

    assert left_by(by_file) == left_by(by_hand)
    assert len(left_by(by_file)) == 7
    assert list(chain_faults()) == []


@pytest.mark.parametrize(
    ("who", "key", "kind", "hours"),
    [
        ("clerk", "outages", "計画外停止", (2, 3)),
        ("operator", "outage-reports", "計画外停止", (0, 3)),
        ("operator", "outage-reports", "計画停止", (2,)),
    ],
)
def test_a_longer_file_takes_no_more_queries(world, who, key, kind, hours):
    counts = []
    for count in (1, 12, 40):  # the first makes the company's counters
        contract = make_contract(world, CHUGOKU)
        with CaptureQueriesContext(connection) as queries:
            done = [send(getattr(world, who), contract, rows(count, kind, each), key) for each in hours]
        assert [each.added + each.replaced for each in done] == [count] * len(hours)
        counts.append(len(queries))
    assert counts[1] == counts[2]
    if kind == "計画外停止":
        stored = Outage.objects.filter(unit__contract=contract).order_by("pk")
        assert [(each.number, each.end - each.start, each.version) for each in stored] == [
            (f"OUT-{serial:04}", timedelta(hours=3), 2) for serial in range(1, 41)
        ]
    assert list(chain_faults()) == []


def test_many_recoveries_are_told_in_one_notice(world, chugoku):
    send(world.operator, chugoku, rows(11, hours=0))
    send(world.operator, chugoku, rows(11))
    [told] = [str(each) for each in Notice.objects.filter(recipient=world.clerk) if "復旧" in str(each)]
    assert told.startswith("11件の停止について")


def test_a_plan_that_is_on_record_is_not_drafted_again(world, chugoku):
    send(world.clerk, chugoku, rows(1, "計画停止"), "outages")
    Outage.objects.update(restricts_black_start=True, import_digest="")
    row = records.Outage(unit="G1", planned=True, start=jst("2023-05-01 01:00"), end=jst("2023-05-01 03:00"))
    with pytest.raises(Refusal, match="OUT-0001"):
        prepare_reports(actor=world.operator, contract=chugoku, new=[(row, "")], recovered=[], now=LATER)


@pytest.mark.parametrize("meanwhile", ["a number is taken", "the outage is changed"])
def test_a_batch_that_was_overtaken_saves_nothing(world, chugoku, meanwhile):
    outage = trip(world, chugoku, end=None)
    row = records.Outage(unit="G1", planned=False, start=jst("2023-08-01"), end=jst("2023-08-02"))
    back = records.Outage(unit="G1", planned=False, start=outage.start, end=jst("2023-07-11"))
    batch = prepare_reports(
        actor=world.operator, contract=chugoku, new=[(row, "")], recovered=[(back, Outage.objects.get())], now=LATER
    )
    if meanwhile == "a number is taken":
        submit(world, chugoku)
    else:
        reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-13"), now=LATER)
    before = left_by(chugoku)
    with pytest.raises(Stale):
        batch.write("UP-000001")
    assert left_by(chugoku) == before
    assert trip(world, chugoku, "2023-09-01", "2023-09-02").number == f"OUT-{Outage.objects.count():04}"
