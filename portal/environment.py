"""Where an installation keeps its data, and the secrets that it makes for itself."""

import os
import secrets
import tempfile
from pathlib import Path


def data_dir() -> Path:
    default = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "chosei"
    folder = Path(os.environ.get("CHOSEI_DATA_DIR") or default).expanduser().resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def stored_secret(path: Path, length: int = 50) -> str:
    """Read the secret at `path`, making it first if there is none. Processes that race agree on one."""
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(length))
            draft.flush()
            try:
                os.link(draft.name, path)
            except FileExistsError:
                return path.read_text().strip()
    return path.read_text().strip()
