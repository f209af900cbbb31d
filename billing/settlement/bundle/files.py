"""The files of a bundle, whether it is a folder or a zip. Nothing is ever unpacked to disk."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg

MEGABYTE = 2**20
MAX_FILE_BYTES = 512 * MEGABYTE
MAX_CONTRACT_BYTES = 16 * MEGABYTE
MAX_UNPACKED_BYTES = 2048 * MEGABYTE
MAX_MEMBERS = 1000

Source = os.PathLike[str] | str | bytes
Files = Mapping[str, Callable[[], bytes]]
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def _refusal(message: Message, file: str = "") -> BadInput:
    return BadInput([Fault(message, file)])


@contextmanager
def open_files(source: Source) -> Iterator[Files]:
    """Open a bundle, and give each file beside `contract.toml` with a function that reads it.

    Opening and reading may both raise `BadInput`.
    """
    name = "" if isinstance(source, bytes) else os.fspath(source)
    if name and Path(name).is_dir():
        paths = [path for path in sorted(Path(name).iterdir()) if path.is_file()]
        yield {path.name: partial(_read, path.name, path.stat().st_size, path.read_bytes) for path in paths}
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else name)
    except FileNotFoundError:
        raise _refusal(msg("フォルダもzipファイルも見つかりません。場所を確認してください。"), name) from None
    except (OSError, *_ZIP_ERRORS):
        raise _refusal(msg("フォルダでもzipファイルでもないか、読み取れません。"), name) from None
    with archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            message = msg(
                "zipファイルが大きすぎます。ファイルは%(count)s個、展開後の合計は%(size)s MBまでです。",
                count=MAX_MEMBERS,
                size=MAX_UNPACKED_BYTES // MEGABYTE,
            )
            raise _refusal(message, name)
        named = [(PurePosixPath(each.filename.replace("\\", "/")), each) for each in members if not each.is_dir()]
        roots = [path.parent for path, _ in named if path.name == CONTRACT]
        if len(roots) > 1 or len(dict(named)) < len(named):
            raise _refusal(msg("zipファイルに同じ名前のファイルが複数あります。1つの契約だけにしてください。"), name)
        yield {
            path.name: partial(_read, path.name, member.file_size, partial(_unpack, archive, member))
            for path, member in named
            if path.parent in roots
        }


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack a member, reading no more than the size that the zip declares, since that is the size that was checked."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError  # the other methods unpack a whole block, whatever is asked for
    with archive.open(member) as file:
        return file.read(member.file_size)


def _read(name: str, size: int, read: Callable[[], bytes]) -> bytes:
    limit = MAX_CONTRACT_BYTES if name == CONTRACT else MAX_FILE_BYTES
    if size > limit:
        raise _refusal(msg("ファイルが大きすぎます。%(size)s MBまでです。", size=limit // MEGABYTE), name)
    try:
        return read()
    except (OSError, *_ZIP_ERRORS):
        raise _refusal(
            msg("ファイルを読み取れません。破損、暗号化、圧縮方式、アクセス権を確認してください。"), name
        ) from None


def pack(files: Mapping[str, bytes]) -> bytes:
    """Make a zip with no timestamps, so that the same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()
