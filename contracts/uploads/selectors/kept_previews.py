"""A large file's preview as the job that read it keeps it, so that looking again does not read the file again."""

import hashlib
import logging
import pickle
from copy import copy
from datetime import datetime, timedelta

from django.core.files.storage import default_storage
from django.utils import translation
from django.utils.crypto import constant_time_compare, salted_hmac

from contracts.common.models import PageJob
from contracts.parties.models import User
from contracts.uploads.models import Upload
from contracts.uploads.selectors.previews import Inspection, importer_of, mark_of

logger = logging.getLogger(__name__)
GOOD_FOR = timedelta(hours=1)  # what a row means can depend on the time, as with an outage that has since ended


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:32]


def _stem(upload: Upload) -> str:
    return f"preview:{upload.pk}:{_digest(upload.choices, translation.get_language())}:"


def key_of(upload: Upload) -> str:
    """The key of the job that reads the upload as it and its contract stand."""
    return _stem(upload) + _digest(mark_of(upload))


def _signature(content: bytes) -> bytes:
    return salted_hmac(__name__, content, algorithm="sha256").hexdigest().encode()


def packed(found: Inspection) -> bytes:
    """Signed, so that nothing that this installation did not write is ever unpickled."""
    reading = copy(found.reading)
    reading._data = b""
    content = pickle.dumps((reading, found.preview))
    return _signature(content) + b" " + content


def kept_preview(upload: Upload, *, user: User, now: datetime, job_id: str = "") -> Inspection | None:
    """What a job found, without its data. The one named counts even if the contract has changed since it began.

    Otherwise a contract that keeps changing would never show a preview. The commit reads afresh in any case.
    """
    importer, _form = importer_of(upload, user=user, now=now)
    done = PageJob.objects.visible_to(user).filter(status=PageJob.Status.DONE, finished_at__gt=now - GOOD_FOR)
    job = done.filter(key=key_of(upload)).first()
    if job is None and job_id.isdecimal():
        job = done.filter(key__startswith=_stem(upload), pk=int(job_id[:18])).first()
    if job is None or "file" not in job.outcome:
        return None
    try:
        with default_storage.open(job.outcome["file"], "rb") as file:
            signature, _space, content = file.read().partition(b" ")
        if constant_time_compare(signature, _signature(content)):
            reading, preview = pickle.loads(content)
            return Inspection(importer, reading, None, preview)
    except Exception as error:  # a lost file, or one of another release
        logger.warning("the preview of upload %s is read again: %r", upload.pk, error)
    return None
