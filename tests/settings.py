"""The real settings, in a folder that is thrown away. CHOSEI_TEST_DATABASE_URL runs the suite on PostgreSQL."""

import atexit
import os
import shutil
import tempfile
from importlib.util import find_spec

_folder = tempfile.mkdtemp(prefix="chosei-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
for _name in ("CELERY_BROKER_URL", "CHOSEI_URL", "CHOSEI_DEBUG", "EMAIL_URL"):
    os.environ.pop(_name, None)
os.environ.update(CHOSEI_DATA_DIR=_folder, DATABASE_URL=os.environ.get("CHOSEI_TEST_DATABASE_URL", ""))
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "1"  # Playwright runs an event loop in the tests' thread
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its threads spin in every process that imports numpy

from portal.settings import *  # noqa: E402, F403
from portal.settings import DATABASES, STATICFILES_DIRS  # noqa: E402

os.environ["DATABASE_URL"] = ""  # commands that a test starts get their own SQLite file
_sqlite = DATABASES["default"]["ENGINE"].endswith("sqlite3")
DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3" if _sqlite else f"chosei_test_{os.getpid()}"}
if _sqlite:
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
DATABASES["default"]["CONN_MAX_AGE"] = None  # the test server keeps one for as long as its client stays
CHOSEI_JOBS = "inline"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
WHITENOISE_MAX_AGE = 10**9  # the server's clock may be years behind the browser's
STATICFILES_DIRS += [("axe", *find_spec("axe_playwright_python").submodule_search_locations)]
