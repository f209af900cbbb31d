"""The digests of stored papers, and the counters that number them."""

import hashlib

from django.core.files.storage import default_storage

COUNTER_PREFIX = "document:"


def stored_digest(name: str) -> str:
    digest = hashlib.sha256()
    with default_storage.open(name, "rb") as file:
        for chunk in file.chunks():
            digest.update(chunk)
    return digest.hexdigest()


def counter_key(issuer_id: int, year: int) -> str:
    return f"{COUNTER_PREFIX}{issuer_id}:{year}"
