"""The production settings, with no scheduler, and with a page and a file store that a test can hold up."""

from portal.settings import *  # noqa: F403
from portal.settings import STORAGES

ROOT_URLCONF = "tests.serving.gates"
STORAGES["default"] = {"BACKEND": "tests.serving.gates.HungStorage"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
CHOSEI_JOBS = "inline"
CACHES = {
    "default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}
}  # the tests' database has no table for it
