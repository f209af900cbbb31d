"""The pages, through the client."""

import io
import zipfile
from datetime import date

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing.metering.selectors.series import series_for
from billing.metering.services.series import revise_day
from billing.statements.models import Document, Job, Run
from billing.statements.selectors.board import board_of
from billing.statements.services import agreed_amounts, consultations, jobs, responses, runs
from billing.statements.urls import urlpatterns
from contracts.activity.models import AuditEntry
from contracts.registry.selectors import contracts_of
from contracts.terms.clock import Month
from tests.statements.steps import JULY, NOW, bytes_of, calculate, issue, load, pdf_text, set_slot, settlement_of
from tests.support import jst, make_contract, submit, text_of


@pytest.fixture(autouse=True)
def september():
    with time_machine.travel(NOW):
        yield


def url(name, *args):
    return reverse(f"statements:{name}", args=args)


def row_of(user, contract, today=date(2023, 9, 8), month=JULY):
    return board_of(user, contracts_of(user).filter(pk=contract.pk), month, today)[0]


@pytest.mark.usefixtures("no_typesetting")
def test_the_board_follows_a_month_through_its_states(world):
    contract = load("shikoku-one-slot")
    assert row_of(world.clerk, contract, date(2023, 7, 31)).state == "running"
    set_slot(world.clerk, contract, None)
    row = row_of(world.clerk, contract)
    assert (row.state, row.missing, [due for _label, due in row.dates]) == (
        "incomplete",
        1,
        [date(2023, 9, 10), date(2023, 9, 15)],
    )
    calculate(world, contract)
    assert row_of(world.clerk, contract).state == "failed"
    set_slot(world.clerk, contract, 115_000)
    settlement_of(contract)
    assert row_of(world.clerk, contract).state == "stale"
    run = calculate(world, contract)
    assert row_of(world.clerk, contract).state == "calculated"
    unissued = row_of(world.operator, contract)
    assert (unissued.state, unissued.run, unissued.blockers) == ("unissued", None, [])
    runs.check(actor=world.finance, run=run, now=NOW)
    assert row_of(world.clerk, contract).state == "checked"
    statement = issue(world, contract).documents.get(kind="purchase_statement")
    assert [row_of(world.operator, contract, date(2023, 9, day)).state for day in (13, 14)] == ["issued", "agreed"]
    set_slot(world.clerk, contract, 116_000)
    settlement_of(contract)
    assert row_of(world.clerk, contract).state == "correction"
    responses.object_to(actor=world.operator, document=statement, line_key="total", reason="違います", now=NOW)
    assert row_of(world.clerk, contract).state == "objected"
    assert [row_of(world.clerk, contract, month=JULY + step).state for step in (-1, 1)] == ["earlier", "incomplete"]


def test_a_large_change_from_last_month_is_shown(world, client_of):
    contract = make_contract(world, "chugoku-i-frequency")
    calculate(world, contract, "2023-06")
    calculate(world, contract)
    assert row_of(world.clerk, contract).large_change is None
    agreed_amounts.add(
        actor=world.clerk,
        contract=contract,
        period=JULY,
        description="工事",
        payer="tso",
        amount_yen=40_000_000,
        tax="none",
        now=NOW,
    )
    calculate(world, contract)
    assert "前月比 +40,000,000円" in text_of(client_of(world.viewer).get(url("board"), {"month": "2023-07"}))


@pytest.mark.usefixtures("no_typesetting")
def test_lists_take_the_same_number_of_queries_however_many_contracts(world, client_of):
    client, counts = client_of(world.clerk), []
    for _round in range(2):
        issue(world, make_contract(world, "chugoku-i-frequency"))
        calculate(world, make_contract(world))
        make_contract(world, "winter-supply", start=date(2023, 6, 1), end=date(2023, 7, 31))
        with CaptureQueriesContext(connection) as queries:
            assert client.get(url("board"), {"month": "2023-07"}).status_code == 200
            assert client.get(url("documents")).status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_failed_run_lists_every_fault_with_where_to_mend_it(world, client_of):
    contract = load("shikoku-one-slot")
    set_slot(world.clerk, contract, None)
    contract.units.get().terms.update(kind="pumped", pump_rate=1)
    page = submit(client_of(world.clerk), url("calculate", contract.pk, "2023-07"))
    assert "時刻コード 37" in text_of(page) and "需要実績" in text_of(page) and "算定しました" not in text_of(page)
    assert f"{reverse('metering:missing', args=[contract.pk])}?month=2023-07" in page.content.decode()
    assert client_of(world.clerk).get(url("bundle", Run.objects.get().pk))["Content-Type"] == "application/zip"


def test_every_amount_of_a_run_leads_to_its_explanation(world, client_of):
    run, client = calculate(world, load("chugoku-i-one-trip")), client_of(world.clerk)
    page = client.get(run.get_absolute_url())
    for route, key in (("charge", "base_fee"), ("charge", "outage_rebate"), ("document", "rebate_statement")):
        assert reverse(f"explanation:{route}", args=[run.pk, key]) in page.content.decode()
    assert "finance@example.com" in text_of(page) and url("issue", run.pk) not in page.content.decode()
    assert "算定した本人は" in text_of(submit(client, url("issue", run.pk)))
    assert "これは試算です" in pdf_text(client.get(url("preview", run.pk, "rebate_statement")).content)
    assert not Document.objects.exists()


def test_bulk_issue_names_what_it_leaves_out(world, client_of, django_capture_on_commit_callbacks):
    ready, own, uncalculated = (make_contract(world, "chugoku-i-frequency") for _ in range(3))
    calculate(world, ready)
    calculate(world, own, actor=world.finance)
    client = client_of(world.finance)
    ticked = {"targets": [row_of(world.finance, each).token for each in (ready, own, uncalculated)]}
    review = text_of(client.post(url("bulk-issue", "2023-07"), ticked))
    assert (
        f"{own.number} は対象外" in review and f"{uncalculated.number} は対象外" in review and "111,167,255円" in review
    )
    with django_capture_on_commit_callbacks(execute=True):
        submit(client, url("bulk-issue", "2023-07"), ticked)
    assert "すべて完了しました" in text_of(client.get(Job.objects.get().get_absolute_url()))
    assert Document.objects.get().contract == ready
    assert "選び直してください" in text_of(submit(client, url("bulk-issue", "2023-07"), ticked))


def test_search_by_date_amount_and_counterparty_together_and_zip(world, client_of):
    issue(world, load("chugoku-i-one-trip"), now=jst("2023-08-03 10:00"))
    issue(world, make_contract(world, "chugoku-i-frequency", provider=world.rival))
    client = client_of(world.viewer)

    def found(**query):
        return sorted(row.serial for row in client.get(url("documents"), query).context["page"])

    assert found(total_from="１,２６９,６７０") == [1, 3]
    assert found(issued_from="2023-08-04") == found(counterparty=world.rival.pk) == [3]
    assert found(
        issued_from="2023-08-03",
        issued_to="2023-08-03",
        total_from=1,
        total_to=1_269_669,
        counterparty=world.provider.pk,
    ) == [2]

    response = client_of(world.provider_viewer).get(url("documents"), {"period": "2023-07", "export": "zip"})
    archive, rebate = zipfile.ZipFile(io.BytesIO(response.getvalue())), Document.objects.get(serial=2)
    name = f"20230803_見本送配電株式会社_1269669円_仕入明細書（対価の返還）_2023-07分_{rebate.number}.pdf"
    assert len(archive.namelist()) == 3 and archive.read(name) == bytes_of(rebate.pdf)
    assert rebate.sha256.encode() in archive.read("索引.csv")
    downloads = AuditEntry.objects.filter(action__template="帳票をダウンロード")
    assert [entry.actor for entry in downloads.visible_to(world.operator)] == [world.provider_viewer] * 2


def test_a_changed_file_is_not_served(world, client_of):
    document = issue(world, make_contract(world, "chugoku-i-frequency")).documents.get()
    with open(document.pdf.path, "ab") as file:
        file.write(b" ")
    assert "保存時の内容と一致しません" in text_of(client_of(world.finance).get(url("pdf", document.pk), follow=True))


def test_the_providers_own_values_are_priced_slot_by_slot(world, client_of):
    contract, client = load("shikoku-one-slot"), client_of(world.operator)
    assert "まだ取り込まれていません" in text_of(client.get(url("compare", contract.pk, "2023-07")))
    set_slot(world.operator, contract, 116_000)  # 1,000 kWh more, in the band at 12 yen
    set_slot(world.operator, contract, 89_000, slot=1, day=date(2023, 7, 11))  # 1,000 kWh down, at 9 yen
    page = client.get(url("compare", contract.pk, "2023-07"))
    assert [(row.difference.day.day, row.difference.slot, row.yen) for row in page.context["page"]] == [
        (10, 37, 12_000),
        (11, 1, -9_000),
    ]
    assert "料金の差（税抜） 3,000円" in text_of(page)
    assert client.get(url("compare", contract.pk, "2023-07"), {"export": "xlsx"}).content[:2] == b"PK"


def test_winters_slots_are_priced_for_all_units_together(world, client_of):
    contract = load("winter-dispatch-only")
    period, activation = Month.of(contract.end), contract.activations.order_by("start").first()
    day = activation.start.astimezone(NOW.tzinfo).date()
    wh = series_for(contract, "actual", day, day, units=["G1"]).wh[0].tolist()
    unit = contract.units.get(code="G1")
    revise_day(
        actor=world.operator,
        unit=unit,
        kind="actual",
        day=day,
        wh=[each + 100_000 for each in wh],
        seen=None,
        reason="",
        now=NOW,
    )
    page = client_of(world.clerk).get(url("compare", contract.pk, str(period)))
    priced = sum(row.yen for row in page.context["page"])
    assert priced and abs(priced - page.context["priced"].charges_yen) < 3


def test_every_route_opens_for_a_party_and_is_a_404_for_anybody_else(world, client_of):
    contract = load("shikoku-one-slot")
    issued = issue(world, contract)
    document = issued.documents.get(kind="purchase_statement")
    objection = responses.object_to(
        actor=world.operator, document=document, line_key="total", reason="違います", now=NOW
    )
    amount = agreed_amounts.add(
        actor=world.clerk,
        contract=contract,
        period=JULY,
        description="工事",
        payer="tso",
        amount_yen=5,
        tax="none",
        now=NOW,
    )
    run = calculate(world, contract)
    consultation = consultations.propose(actor=world.clerk, run=run, reason="漏れ", now=NOW)
    job = jobs.start(actor=world.clerk, action="calculate", period=JULY, targets={contract.pk: None}, now=NOW)
    records = {
        "jobs": job,
        "runs": run,
        "documents": document,
        "objections": objection,
        "consultations": consultation,
        "agreed-amounts": amount,
    }
    own, strangers = (
        (client_of(world.finance), client_of(world.operator)),
        (client_of(world.rival_operator), client_of(world.other_clerk)),
    )
    for route in urlpatterns:
        record = records.get(str(route.pattern).split("/")[0])
        known = {
            "pk": record and record.pk,
            "contract_pk": contract.pk,
            "period": "2023-07",
            "kind": "purchase_statement",
        }
        kwargs = {name: known[name] for name in route.pattern.converters}
        path = reverse(f"statements:{route.name}", kwargs=kwargs)
        codes = {client.get(path).status_code for client in own}
        assert 200 in codes and codes <= {200, 403, 404}, path
        for stranger in strangers:
            if kwargs.keys() & {"pk", "contract_pk"}:
                assert (stranger.get(path).status_code, stranger.post(path).status_code) == (404, 404), path
            else:
                assert contract.number not in text_of(stranger.get(path, {"month": "2023-07"})), path
    assert own[1].get(run.get_absolute_url()).status_code == own[1].get(url("bundle", run.pk)).status_code == 404
    assert own[1].get(url("bundle", issued.run_id)).content == bytes_of(issued.run.bundle)
