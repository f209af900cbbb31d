"""A program that imports with no preview is told all that a person would be."""

import json

from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.uploads.api.serializers import NamesField
from tests.support import api_client, make_contract

HEADER = "設備ID,区分,開始,終了,提供可能電力[kW],ブラックスタート制約,免除理由"
ROW = "G1,計画外,2023/7/1 9:00,2023/7/1 15:00,,,"


def post(world, importer, table, contract=None, **names):
    body = {"importer": importer, "contract": (contract or make_contract(world)).pk}
    body |= {"file": SimpleUploadedFile("a.csv", table.encode())} | {
        key: json.dumps(each) for key, each in names.items()
    }
    return api_client(world.clerk).post("/api/v1/uploads/", body, format="multipart")


def test_the_answer_names_what_was_not_read(world):
    done = post(world, "outages", f"{HEADER},請求額\n{ROW},1200\n", options={"exempt_grd": "true"})
    assert done.status_code == 201, done.json()
    assert (done.json()["added"], done.json()["unusable"]) == (1, [])
    option, column = done.json()["warnings"]
    assert "exempt_grd" in option["message"] and "exempt_grid" in option["message"]
    assert column["column"] == "請求額"
    assert api_client(world.clerk).get(f"/api/v1/uploads/{done.json()['id']}/").json() == done.json()


def test_a_question_says_how_a_program_answers_it(world):
    contract, table = make_contract(world), f"{HEADER}\n{ROW}△\n"
    [detail] = post(world, "outages", table, contract).json()["error"]["details"]
    assert all(word in detail["message"] for word in ("answers", "word-G2", "yes", "no"))
    assert post(world, "outages", table, contract, answers={"word-G2": "no"}).status_code == 201


def test_a_wrong_choice_lists_the_right_ones(world):
    contract = make_contract(world, "shikoku-ii-frequency")
    [detail] = post(world, "series", "a", contract, options={"kind": "計画"}).json()["error"]["details"]
    assert "plan（計画値・ベースライン）" in detail["message"]


def test_options_take_json_values_as_they_would_be_typed(world):
    contract = make_contract(world)
    for nth, value in enumerate((True, False, 1, None)):
        table = f"{HEADER}\n{ROW.replace('/1 ', f'/{nth + 1} ')}\n"
        done = post(world, "outages", table, contract, options={"exempt_grid": value})
        assert (done.status_code, done.json().get("warnings")) == (201, []), done.json()
    assert NamesField("").run_validation('{"a": true, "b": false, "c": 1.50}') == {
        "a": "true",
        "b": "false",
        "c": "1.50",
    }
