"""A company that hands a contract over keeps the documents that name it, and learns nothing more."""

import io
import zipfile

import pytest
import time_machine
from django.urls import reverse

from billing.statements.services import responses
from contracts.registry.services import requests
from tests.registry.steps import agree, day
from tests.statements.steps import issue
from tests.support import api_client, jst, make_contract, text_of

LATER = jst("2023-09-08 10:00")
DOCUMENTS = "/statements/documents/"


@pytest.fixture
def papers(world):
    """July's statement and August's, both issued after the rival took over on 1 August."""
    contract, now = make_contract(world, "chugoku-i-frequency"), jst("2023-08-01 09:00")
    world.rival.known_to.add(world.tso)
    change = requests.request_succession(
        actor=world.operator,
        contract=contract,
        registration_number=world.rival.registration_number,
        effective_on=day("2023-08-01"),
        reason="合併",
        now=now,
    )
    agree(world, change, now)
    contract.refresh_from_db()
    with time_machine.travel(LATER):
        yield [issue(world, contract, month, LATER).documents.get() for month in ("2023-07", "2023-08")]


def test_the_predecessor_finds_and_downloads_its_own_documents_only(world, client_of, papers):
    july, august = papers
    client = client_of(world.provider_viewer)
    responses.object_to(actor=world.rival_operator, document=july, line_key="base_fee", reason="過少", now=LATER)
    page = client.get(DOCUMENTS)
    assert july.number in page.text
    hidden = (august.number, world.rival.name, "異議あり", f'{july.get_absolute_url()}"', july.period_url)
    assert [text for text in hidden if text in page.text] == []
    assert [client.get(reverse("statements:pdf", args=[each.pk])).status_code for each in papers] == [200, 404]
    archive = zipfile.ZipFile(io.BytesIO(client.get(DOCUMENTS, {"export": "zip"}).getvalue()))
    assert [july.number in name for name in archive.namelist()] == [True, False]  # the PDF, and the index
    assert "自社名義の帳票" in text_of(client.get("/contracts/"))

    closed = (july.get_absolute_url(), july.period_url, july.issue.run.get_absolute_url())
    assert {client.get(address).status_code for address in closed} == {404}
    assert api_client(world.provider_finance).post(f"/api/v1/statements/{july.pk}/consent/").status_code == 404


def test_each_document_is_filed_under_the_company_that_it_names(world, client_of, papers):
    def listed(user, **query):
        page = client_of(user).get(DOCUMENTS, query).text
        return [each.number in page for each in papers]

    assert listed(world.finance, counterparty=world.provider.pk) == [True, False]
    assert listed(world.finance, counterparty=world.rival.pk) == [False, True]
    assert listed(world.rival_operator) == [True, True]
    assert listed(world.other_clerk) == [False, False]
