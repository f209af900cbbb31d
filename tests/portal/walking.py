"""Making a request as anybody, undoing it afterwards, and reading whatever comes back."""

import io
import re
import zipfile
from functools import lru_cache
from unittest.mock import patch

from django.conf import settings
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from psycopg import Cursor
from pypdf import PdfReader

from tests.support import api_client

WRITE = re.compile(r'(?:INSERT (?:OR IGNORE )?INTO|UPDATE|DELETE FROM|COPY) "(\w+)"')
BOOKKEEPING = {"django_session", "parties_apitoken", "common_submission"}


class Visitor:
    def __init__(self, scene, key):
        self.key, self.user = key, scene.people.get(key)
        self.company, _space, role = key.partition(" ")
        self.role = f"{self.user.side} {role}" if self.user else "stranger"
        self.client, self.session, self.bearer = Client(raise_request_exception=False), None, {}
        if self.user:
            self.client.force_login(self.user)
            self.session = self.client.cookies[settings.SESSION_COOKIE_NAME].value
            self.bearer = api_client(self.user)._credentials

    def ask(self, method, url, data=None):
        """The response, with `body` and the tables that it `wrote`. Nothing that it did is kept."""
        api, data, wrote = url.startswith("/api/v1/"), dict(data or {}), set()
        cache.clear()  # the rate limits
        self.client.cookies.clear()
        options = dict(self.bearer) if api else {}
        if self.session and not api:
            self.client.cookies[settings.SESSION_COOKIE_NAME] = self.session
        if "file" in data:
            data["file"] = SimpleUploadedFile("表.csv", data["file"].encode())
        elif api and method != "GET":
            options["content_type"] = "application/json"

        def watch(execute, sql, *rest):
            wrote.update(WRITE.findall(sql[:80]))
            return execute(sql, *rest)

        def watch_copy(cursor, sql, *rest, copy=Cursor.copy, **named):
            """Django's wrappers do not see a COPY."""
            wrote.update(WRITE.findall(sql[:80]))
            return copy(cursor, sql, *rest, **named)

        with transaction.atomic(), connection.execute_wrapper(watch), patch.object(Cursor, "copy", watch_copy):
            response = getattr(self.client, method.lower())(url, data, **options)
            response.body = response.getvalue()
            transaction.set_rollback(True)
        response.wrote = wrote - BOOKKEEPING
        return response


@lru_cache(maxsize=64)
def words_in(content):
    """The text of a page, a CSV file, a PDF, a workbook or a zip of them, with no thousands separators."""
    if content.startswith(b"%PDF"):
        text = "".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages)
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            text = " ".join(f"{name} {words_in(archive.read(name))}" for name in archive.namelist())
    else:
        text = content.decode(errors="replace").replace("\r\n ", "")  # a calendar folds its lines
    return text.replace(",", "")
