"""Each zip here is the demo as one release stored it. They are never rewritten; see docs/architecture.md."""

import json
import os
import zipfile
from pathlib import Path

import pytest

from tests.installation import chosei
from tests.servers import Postgres

RELEASES = sorted(Path(__file__).parent.glob("*.zip"))


def contents(path):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("manifest.json"))
        rows = {table: archive.read(f"tables/{table}.jsonl").count(b"\n") for table in manifest["tables"]}
    return rows | {name: digest for name, digest in manifest["sha256"].items() if name.startswith("files/")}


@pytest.fixture
def database_url():
    if not os.environ.get("CHOSEI_TEST_DATABASE_URL"):
        yield ""
        return
    with Postgres() as server:
        yield server.url


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_what_a_release_stored_migrates_whole_and_still_verifies(release, database_url, tmp_path):
    for command in (("restore", release), ("verify",), ("backup", tmp_path / "now.zip")):
        chosei(tmp_path, *command, DATABASE_URL=database_url)
    then, now = contents(release), contents(tmp_path / "now.zip")
    assert then["statements.document"] > 0
    assert {name: now.get(name) for name in then} == then
