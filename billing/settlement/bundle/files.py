"""The files of a bundle, whether it is a folder or a zip. Nothing is ever unpacked to disk."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg

MEGABYTE = 2**20
MAX_FILE_BYTES = 512 * MEGABYTE
MAX_CONTRACT_BYTES = 16 * MEGABYTE
MAX_UNPACKED_BYTES = 2048 * MEGABYTE
MAX_MEMBERS = 1000
_NAME_IS_UTF8 = 0x800

Source = os.PathLike[str] | str | bytes
Files = Mapping[str, Callable[[], bytes]]
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def _refusal(message: Message, file: str = "") -> BadInput:
    return BadInput([Fault(message, file)])


@contextmanager
def open_files(source: Source) -> Iterator[Files]:
    """Open a bundle, and give each file with a function that reads it, by its path from `contract.toml`.

    Opening and reading may both raise `BadInput`.
    """
    name = "" if isinstance(source, bytes) else os.fspath(source)
    if name and Path(name).is_dir():
        paths = {_legible(os.fsencode(path.relative_to(name).as_posix())): path for path in _walk(Path(name))}
        yield {own: partial(_read, own, path.stat().st_size, path.read_bytes) for own, path in paths.items()}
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
        named = [(_path_of(each), each) for each in members if not each.is_dir()]
        roots = [path.parent for path, _ in named if path.name == CONTRACT]
        if len(roots) > 1 or len(dict(named)) < len(named):
            raise _refusal(msg("zipファイルに同じ名前のファイルが複数あります。1つの契約だけにしてください。"), name)
        inside = {_from(roots[0], path): member for path, member in named} if roots else {}
        yield {
            own: partial(_read, own, member.file_size, partial(_unpack, archive, member))
            for own, member in inside.items()
        }


def _walk(root: Path) -> Iterator[Path]:
    """The folder's files, then some of its subfolders'. A subfolder with a contract of its own is another bundle."""
    yield from (path for path in sorted(root.iterdir()) if path.is_file())
    count = 0
    for folder, inner, files in islice(os.walk(root), MAX_MEMBERS):
        inner[:] = sorted(each for each in inner if each[0] != "." and not os.path.isfile(Path(folder, each, CONTRACT)))
        for file in sorted(files) if Path(folder) != root else ():
            if (count := count + 1) > MAX_MEMBERS:
                return
            if os.path.isfile(path := Path(folder, file)):
                yield path


def _path_of(member: zipfile.ZipInfo) -> PurePosixPath:
    name = member.filename if member.flag_bits & _NAME_IS_UTF8 else _legible(member.orig_filename.encode("cp437"))
    return PurePosixPath(name.replace("\\", "/"))


def _legible(name: bytes) -> str:
    """Windows writes the Japanese names in a zip in Shift_JIS, and other systems unpack them unchanged."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp932", "replace")


def _from(root: PurePosixPath, path: PurePosixPath) -> str:
    """A member's path from the folder of `contract.toml`. One outside that folder begins with the zip's own top."""
    return str(path.relative_to(root)) if path.is_relative_to(root) else f"/{path}"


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


def pack(files: Mapping[str, bytes] | Iterable[tuple[str, bytes]]) -> bytes:
    """Make a zip with no timestamps, so that the same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items() if isinstance(files, Mapping) else files:
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()
