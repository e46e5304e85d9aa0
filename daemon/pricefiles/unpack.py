"""Finds the content of a file, through gzip and zip, by its first bytes rather than its name."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from daemon.base.errors import InputError
from daemon.pricefiles import limits

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*TEXT_SUFFIXES, ".gz", ".zip", ".xlsx", ".xlsm", ".parquet")

_CHUNK = 4 << 20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, NotImplementedError)


@dataclass(frozen=True)
class Source:
    """`label` is for messages. `names` are the file's own name, then that of the archive around it."""

    path: Path
    label: str
    names: tuple[str, ...]
    kind: Literal["text", "workbook", "parquet"]
    open: Callable[[], IO[bytes]]

    def chunks(self) -> Iterator[bytes]:
        """Counted as they come, since an archive can lie about its size."""
        total, size = 0, 1 << 16
        with explained(self.label), self.open() as file:
            packed = self.path.stat().st_size
            while chunk := file.read(size):
                total, size = total + len(chunk), _CHUNK
                _check_unpacked(self.label, total, packed, limits.UNPACKED_BYTES)
                yield chunk


def sources(path: Path) -> Iterator[Source]:
    """Each can be read until the next is asked for."""
    with explained(str(path)):
        if not path.is_file():
            raise InputError(f"{path} is not a file. Check the path.")
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(
                f"{path} is over {limits.in_words(limits.FILE_BYTES)}. Split it into smaller files."
            )
        with path.open("rb") as file:
            start = file.read(4)
        archive = zipfile.ZipFile(path) if start in (b"PK\x03\x04", b"PK\x05\x06") else None
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is an old or password-protected workbook. Save it as plain .xlsx or as CSV."
        )
    if archive is None:
        opener: Any = partial(gzip.open, path) if start.startswith(b"\x1f\x8b") else partial(path.open, "rb")
        yield Source(path, str(path), (path.name,), "parquet" if start == b"PAR1" else "text", opener)
        return
    with archive:
        members, is_workbook = archive.infolist(), "xl/workbook.xml" in archive.namelist()
        most = limits.WORKBOOK_BYTES if is_workbook else limits.UNPACKED_BYTES
        _check_unpacked(str(path), sum(member.file_size for member in members), size, most)
        if is_workbook:
            yield Source(path, str(path), (path.name,), "workbook", lambda: path.open("rb"))
            return
        for member in _price_members(path, members):
            names = (PurePosixPath(member.filename).name, path.name)
            yield Source(
                path, f"{path} ({member.filename!r})", names, "text", partial(_open, archive, member)
            )


def _open(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    return archive.open(member)


def _price_members(path: Path, members: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    if len(members) > limits.ARCHIVE_MEMBERS:
        raise InputError(f"{path} holds over {limits.ARCHIVE_MEMBERS:,} files. Split it.")
    files = [m for m in members if not m.is_dir() and is_data_name(PurePosixPath(m.filename).name)]
    files = [m for m in files if m.filename.lower().endswith(TEXT_SUFFIXES)] or files
    if not files:
        raise InputError(f"{path} holds no file. Check that it is the right archive.")
    if any(member.flag_bits & 1 for member in files):
        raise InputError(f"{path} has a password. Unpack it first.")
    return files


def is_data_name(name: str) -> bool:
    """Not hidden, not a spreadsheet's lock file, and not a note."""
    return not name.lower().startswith((".", "~$", "readme", "leiame", "license", "licence"))


def _check_unpacked(label: str, unpacked: int, packed: int, most: int) -> None:
    if unpacked > most:
        raise InputError(f"{label} unpacks to over {limits.in_words(most)}. Split it into smaller files.")
    if unpacked > max(limits.ANY_RATIO_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{label} unpacks to over {limits.PACKING_RATIO} times its size. If it is real, unpack it first."
        )


@contextmanager
def explained(label: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{label} cannot be unpacked ({error}). Download or save it again.") from error
    except OSError as error:
        raise InputError(f"cannot read {label}: {error.strerror}. Check the path and permissions.") from error
