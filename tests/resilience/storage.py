import os
import time

from django.conf import settings

from contracts.common.files import DurableStorage


class GatedStorage(DurableStorage):
    """While the folder `gate` exists, a process that has saved a bundle or a paper signs in there and waits."""

    def _save(self, name, content):
        name, gate = super()._save(name, content), settings.DATA_DIR / "gate"
        if name.startswith(("bundles/", "documents/")) and gate.exists():
            (gate / str(os.getpid())).touch()
            while gate.exists():
                time.sleep(0.05)
        return name
