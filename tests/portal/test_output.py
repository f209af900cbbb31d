"""The command on a narrow terminal, a closed pipe, and a computer like Windows."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from django.urls import reverse

import chosei
from contracts.common.pdf import PangoMissing
from tests.support import CASES, make_contract

pytestmark = pytest.mark.slow
RUN = "import sys; from portal.cli import main; sys.exit(main())"
# What Windows lacks: these modules and calls, a time zone database, and Pango.
LIKE_WINDOWS = """
import os, sys, zoneinfo, cffi
sys.modules.update(dict.fromkeys(("fcntl", "resource", "pwd", "grp", "termios", "tzdata")))
zoneinfo.reset_tzpath([])
del os.fork, os.sched_getaffinity, os.getuid
def no_library(self, name, *flags): raise OSError(f"cannot load library {name}")
cffi.FFI.dlopen = no_library
"""
# Celery asks sys.platform before it imports these, so here it has to come first.
WITHOUT_UNIX = """
import sys, celery.app
sys.modules.update(dict.fromkeys(("fcntl", "resource", "pwd", "grp", "termios")))
"""


@pytest.fixture
def bundle(tmp_path):
    folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
    toml = folder / "contract.toml"
    toml.write_text(toml.read_text("utf-8").replace('name = "', 'name = "𠮷'), "utf-8")
    return folder


def run(*args, encoding="cp932", before="", **options):
    command = [sys.executable, "-c", before + RUN, *map(str, args)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": encoding}, check=False, **streams)


@pytest.mark.parametrize(("encoding", "language"), [("cp932", "ja"), ("cp932", "en"), ("ascii", "ja")])
def test_a_character_that_the_terminal_lacks_is_shown_by_its_code(bundle, encoding, language):
    done = run("settle", bundle, "--period", "令和5年7月", "--lang", language, encoding=encoding)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "\\U00020bb7" in done.stdout.decode(encoding) and b"1,139,240" in done.stdout


def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = run("deadlines", "--form", "winter-supply", "--from", "2023/4/1", "--to", "R6.3.31", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_without_unix_or_pango_json_is_utf8_the_workbook_is_written_and_pdf_says_what_is_missing(bundle, tmp_path):
    files = "--xlsx", tmp_path / "a.xlsx", "--pdf", tmp_path / "pdf"
    done = run("settle", bundle, "--period", "2023-07", "--json", *files, before=LIKE_WINDOWS)
    assert done.returncode == 2 and done.stderr.decode("cp932").strip() == str(PangoMissing.message)
    assert json.loads(done.stdout.decode("utf-8")) == chosei.settle(chosei.read_bundle(bundle), "2023-07").to_json()
    assert (tmp_path / "a.xlsx").stat().st_size and not (tmp_path / "pdf").exists()


def test_without_unix_the_pdfs_are_written_and_the_site_loads(bundle, tmp_path):
    then = "import atexit; atexit.register(lambda: __import__('portal.wsgi') and print('loaded'))\n"
    done = run("settle", bundle, "--period", "2023-07", "--pdf", tmp_path / "pdf", before=WITHOUT_UNIX + then)
    assert (done.returncode, done.stderr) == (0, b"") and done.stdout.endswith(b"loaded\n")
    assert list((tmp_path / "pdf").glob("*.pdf"))


def test_the_portal_says_that_pango_is_missing(world, client_of, monkeypatch):
    def missing():
        raise PangoMissing

    monkeypatch.setattr("contracts.common.pdf.require_pango", missing)
    url = reverse("registry:appendix-pdf", args=[make_contract(world).pk])
    assert "libpango-1.0-0" in client_of(world.clerk).get(url, follow=True).text
