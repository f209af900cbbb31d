"""The production settings, with a scheduler that comes round sooner and a file store that a test can hold up."""

from portal.settings import *  # noqa: F403
from portal.settings import CELERY_BEAT_SCHEDULE, STORAGES

# Reminders are left out: they would send mail at moments that no test chose.
CELERY_BEAT_SCHEDULE = {
    name: entry | {"schedule": 2} for name, entry in CELERY_BEAT_SCHEDULE.items() if entry["schedule"] <= 60
}
EMAIL_TIMEOUT = 300
STORAGES["default"] = {"BACKEND": "tests.resilience.storage.GatedStorage"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
