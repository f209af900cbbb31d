"""The file store: what is saved stays saved, and a failure is a refusal."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.files.storage import FileSystemStorage
from django.db import Error as DatabaseFailure
from django.utils.translation import gettext as _

from contracts.common.errors import Refusal

logger = logging.getLogger(__name__)


class DurableStorage(FileSystemStorage):
    """A file reaches the disk before the row that names it commits, so a power cut cannot leave the row alone."""

    def _save(self, name: str, content: Any) -> str:
        name = super()._save(name, content)  # type: ignore[misc]
        for path in (self.path(name), os.path.dirname(self.path(name))):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return name


class StoreFailed(Refusal):
    code = "file_store_failed"


@contextmanager
def saving_files() -> Iterator[None]:
    try:
        yield
    except DatabaseFailure:
        raise
    except Exception as error:  # each kind of storage has exceptions of its own
        logger.exception("the file store failed")
        raise StoreFailed(
            _(
                "ファイルを保存できなかったため、何も登録していません。時間をおいてやり直し、続く場合はシステム管理者に連絡してください。"
            )
        ) from error
