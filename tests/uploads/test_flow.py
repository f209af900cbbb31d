from datetime import date, timedelta

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from billing.metering.importers import SeriesImporter
from contracts.activity.models import AuditEntry
from contracts.parties.models import User
from contracts.parties.selectors import calendar_of
from contracts.terms.forms import FORMS
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers
from contracts.uploads.services import uploads
from tests.metering.values import file_of, stored
from tests.support import SHARED, api_client, make_contract, text_of
from tests.uploads.sending import choose, confirm, send


@pytest.fixture
def contract(world):
    return make_contract(world)


@pytest.fixture
def clerk(world, client_of):
    return client_of(world.clerk)


@pytest.fixture
def sent(clerk, contract):
    return lambda data: send(clerk, contract, "series", data, kind="actual")


def test_nothing_changes_before_the_commit_and_the_original_is_kept(clerk, contract, sent):
    preview = sent(file_of([1, 2]))
    assert "追加 2" in text_of(preview) and "コマの終了" in text_of(preview)
    assert stored(contract) == {}
    for _click in range(2):
        assert "UP-000001" in text_of(confirm(clerk, preview))
    assert stored(contract).keys() == {1, 2}
    original = clerk.get(reverse("uploads:original", args=[Upload.objects.get().pk]))
    assert (original.getvalue(), original["Content-Disposition"][:10]) == (file_of([1, 2]), "attachment")
    assert "UP-000001" in text_of(clerk.get(reverse("uploads:history")))


def test_the_same_file_twice_changes_nothing_and_undoes_no_correction_unasked(clerk, contract, sent):
    confirm(clerk, sent(file_of([1])))
    assert "何も変更していません" in text_of(confirm(clerk, sent(file_of([1]))))
    confirm(clerk, sent(file_of([1], 5)))
    again = sent(file_of([1]))
    assert "このファイルは取込済み" in text_of(confirm(clerk, again))
    assert stored(contract) == {1: (2, 5000, 5000)}
    confirm(clerk, choose(clerk, again, answers={"again": "yes"}))
    assert stored(contract) == {1: (3, 100_000, 100_000)}


def test_one_fault_stops_the_whole_file(clerk, contract, sent):
    preview = sent(file_of([1]) + b"G1,2023-07-02,x" + b",1" * 47)
    assert "3 00:30 「x」を数値として読めません" in text_of(preview)
    assert "取り込めませんでした" in text_of(confirm(clerk, preview))
    assert clerk.get(preview.request["PATH_INFO"] + "?export=xlsx").content.startswith(b"PK")
    assert stored(contract) == {}


def test_unusable_rows_are_skipped_only_on_confirmation(clerk, contract, sent):
    preview = sent(file_of([1]) + b"G9,2023-07-02" + b",1" * 48)
    assert "使えない行があります" in text_of(confirm(clerk, preview))
    assert stored(contract) == {}
    assert "取り込まなかった行" in text_of(confirm(clerk, preview, skip_unusable="on"))
    assert stored(contract).keys() == {1}


def test_mappings_are_remembered(clerk, contract, sent):
    def odd(day):
        return file_of([day], unit="一号").replace("日付".encode(), "検針日".encode())

    preview = sent(odd(1))
    assert "「日付」が見つかりません" in text_of(preview)
    confirm(clerk, choose(clerk, choose(clerk, preview, columns={"検針日": "day"}), units={"一号": "G1"}))
    confirm(clerk, sent(odd(2)))
    assert stored(contract).keys() == {1, 2}


def test_a_preview_that_no_longer_holds_is_not_committed(clerk, contract, sent):
    preview = sent(file_of([1]))
    confirm(clerk, sent(file_of([1], 5)))
    assert "他の人が内容を変更" in text_of(confirm(clerk, preview))
    assert stored(contract) == {1: (1, 5000, 5000)}


def test_an_upload_is_its_own_companys_and_only_the_role_commits(world, client_of, sent, clerk):
    preview = sent(file_of([1]))
    upload = Upload.objects.get()
    for outsider in map(client_of, (world.operator, world.other_clerk)):
        for name in ("upload", "original"):
            assert outsider.get(reverse(f"uploads:{name}", args=[upload.pk])).status_code == 404
        assert confirm(outsider, preview).status_code == 404
    assert "まだ取り込まれていません" in text_of(client_of(world.viewer).get(upload.get_absolute_url()))
    assert confirm(client_of(world.viewer), preview).status_code == 403
    confirm(clerk, preview)
    assert not AuditEntry.objects.visible_to(world.operator).filter(subject_type="uploads.upload").exists()


def test_a_large_or_empty_file_is_refused_at_once(sent, monkeypatch):
    monkeypatch.setattr(SeriesImporter, "max_bytes", 1024 * 1024)
    assert "1 MB 以下" in text_of(sent(b"a" * 2_000_000))
    assert sent(b"").context["form"].errors.keys() == {"file"}
    assert not Upload.objects.exists()


def test_abandoned_files_are_removed_and_imported_ones_kept(clerk, sent, django_capture_on_commit_callbacks):
    confirm(clerk, sent(file_of([1])))
    abandoned = sent(file_of([2])).context["upload"].file.name
    with django_capture_on_commit_callbacks(execute=True):
        uploads.discard_abandoned(now=timezone.now() + timedelta(days=8))
    assert not default_storage.exists(abandoned)
    assert default_storage.exists(Upload.objects.get().file.name)


@pytest.mark.parametrize("key", all_importers())
def test_every_importer_has_a_page_and_a_template(world, client_of, key):
    kind, served = all_importers()[key], 0
    contracts = (
        [make_contract(world, form_id, status=kind.statuses[0]) for form_id in FORMS] if kind.under_contract else [None]
    )
    for contract in contracts:
        for user in User.objects.filter(pk__in=[world.clerk.pk, world.operator.pk, world.finance.pk]):
            client = client_of(user)
            url = (
                reverse("uploads:new", args=[contract.pk, key]) if contract else reverse("uploads:new-own", args=[key])
            )
            if client.get(url).status_code == 200:
                assert client.get(f"{url}template/").content.startswith(b"PK")
                served += 1
    assert served


def post(api, contract, data, path="", **fields):
    body = {"importer": "series", "contract": contract.pk, "options": '{"kind": "actual"}'} | fields
    return api.post(f"/api/v1/uploads/{path}", body | {"file": SimpleUploadedFile("a.csv", data)}, format="multipart")


def test_the_api_previews_and_imports(world, contract):
    api, data = api_client(world.clerk, "series:write", "series:read"), file_of([1], unit="一号")
    seen = post(api, contract, data, "preview/").json()
    assert (seen["counts"]["added"], seen["unusable"][0]["row"]) == (0, 2)
    assert post(api, contract, data).json()["error"]["code"] == "unusable_rows"
    assert post(api, contract, data, options="{}").json()["error"]["code"] == "bad_input"
    assert post(api, contract, data, units="[1]").status_code == 400
    assert not Upload.objects.exists()
    done = post(api, contract, data, units='{"一号": "G1"}')
    assert (done.status_code, done.json()["added"], stored(contract).keys()) == (201, 1, {1})
    assert api.get("/api/v1/uploads/").json()["count"] == 1


def test_the_api_needs_the_importers_scope_and_the_contract(world, contract):
    assert post(api_client(world.clerk), contract, file_of([1])).status_code == 201
    narrow = api_client(world.clerk, "prices:write", "prices:read")
    assert (post(narrow, contract, file_of([2])).status_code, narrow.get("/api/v1/uploads/").json()["count"]) == (
        403,
        0,
    )
    assert post(api_client(world.other_clerk), contract, file_of([2])).status_code == 400
    assert post(api_client(world.finance), contract, file_of([2])).status_code == 403


def test_holidays_that_the_calendar_lacks_are_added_and_its_export_reads_back(world, clerk):
    data = "国民の祝日・休日月日,国民の祝日・休日名称\n2023/7/17,海の日\n2023/7/18,臨時の休日\n".encode("cp932")
    upload = confirm(clerk, send(clerk, None, "holidays", data)).context["upload"]
    assert (upload.added, upload.unchanged) == (1, 1)
    assert calendar_of(world.tso).added_holidays == {date(2023, 7, 18)}
    export = clerk.get(reverse("parties:calendar") + "?export=xlsx").content
    assert send(clerk, None, "holidays", export).context["preview"].unchanged == 1


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is not beside the project")
def test_the_cabinet_offices_file_agrees_with_the_standard_calendar(clerk):
    data = (SHARED / "real/syukujitsu.csv").read_bytes()
    upload = confirm(clerk, send(clerk, None, "holidays", data)).context["upload"]
    assert (upload.added, upload.unchanged) == (0, len(data.splitlines()) - 1)
