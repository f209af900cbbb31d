import zipfile

import pytest

from tests.installation import chosei
from tests.servers import Postgres, postgres_bin


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture(scope="module")
def backup(demo_folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "demo.zip"
    chosei(demo_folder, "backup", path)
    return path


def test_a_restored_backup_is_the_same_installation(backup, tmp_path):
    chosei(tmp_path / "new", "restore", backup)
    chosei(tmp_path / "new", "verify")
    chosei(tmp_path / "new", "backup", tmp_path / "again.zip")
    assert members(tmp_path / "again.zip") == members(backup)
    assert "not empty" in chosei(tmp_path / "new", "restore", backup, check=False).stderr


@pytest.mark.skipif(not postgres_bin(), reason="PostgreSQL is not installed")
def test_a_backup_moves_an_installation_to_postgresql(backup, tmp_path):
    with Postgres() as server:
        chosei(tmp_path, "restore", backup, DATABASE_URL=server.url)
        chosei(tmp_path, "verify", DATABASE_URL=server.url)
        chosei(tmp_path, "backup", tmp_path / "again.zip", DATABASE_URL=server.url)
        added = chosei(tmp_path, "adduser", "new@example.com", "--company", "T7999900000002", DATABASE_URL=server.url)
    assert "/settings/join/" in added.stdout
    rows = [
        {name: content.count(b"\n") for name, content in members(path).items()}
        for path in (backup, tmp_path / "again.zip")
    ]
    assert rows[0] == rows[1]


def test_a_damaged_backup_restores_nothing(backup, tmp_path):
    with zipfile.ZipFile(tmp_path / "damaged.zip", "w") as archive:
        for name, content in members(backup).items():
            archive.writestr(name, content[:-1] if name == "tables/parties.user.jsonl" else content)
    assert (
        "parties.user.jsonl in this backup is damaged"
        in chosei(tmp_path, "restore", tmp_path / "damaged.zip", check=False).stderr
    )
    assert not (tmp_path / "files").exists()
