"""Reads the end of a log that is rotated, moved or cut short meanwhile."""

import os
from contextlib import suppress
from io import FileIO
from itertools import count, takewhile
from pathlib import Path

_BLOCK = 1 << 16


class LogTail:
    """It keeps the file open, and so knows it again under whatever name a rotation gives it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: FileIO | None = None
        self._partial = b""  # a line whose end is yet to be written

    def files(self) -> list[Path]:
        """The newest first."""
        backups = takewhile(Path.exists, (Path(f"{self._path}.{number}") for number in count(1)))
        return [path for path in (self._path, *backups) if path.exists()]

    def last(self, wanted: int) -> list[str]:
        """Call it once, before `more`."""
        files, data = self._open_unread(), b""
        for file in files:
            data = _end_of(file, wanted + 1 - data.count(b"\n")) + data
        for file in files[1:]:
            file.close()
        self._file, lines = next(iter(files), None), self._lines(data)
        return lines[max(len(lines) - wanted, 0) :]

    def more(self, path: Path | None = None) -> list[str]:
        """The lines since the last call. From now on the log is at `path`, if one is given."""
        data = self._catch_up()
        if path and path.resolve() != self._path.resolve():
            self._path = path
            data += self._catch_up()
        return self._lines(data)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _catch_up(self) -> bytes:
        newer, data = self._open_unread(), b""  # first, so that nothing is added to the old one afterwards
        if self._file:
            if os.fstat(self._file.fileno()).st_size < self._file.tell():
                self._file.seek(0)
            data = self._file.readall()
        for file in reversed(newer):
            self.close()
            self._file = file
            data += file.readall()
        return data

    def _open_unread(self) -> list[FileIO]:
        """Those written since the one that is open, the newest first."""
        found: list[FileIO] = []
        held = self._file and os.fstat(self._file.fileno())
        for path in self.files():
            with suppress(FileNotFoundError):  # it is being rotated just now
                stat = os.fstat((file := FileIO(path)).fileno())
                is_old = held and path != self._path and stat.st_mtime_ns < held.st_mtime_ns
                if is_old or (held and os.path.samestat(stat, held)):
                    file.close()
                    break
                if any(os.path.sameopenfile(file.fileno(), each.fileno()) for each in found):
                    file.close()
                else:
                    found.append(file)
        return found

    def _lines(self, data: bytes) -> list[str]:
        *lines, self._partial = (self._partial + data).split(b"\n")
        return [line.decode(errors="replace").removesuffix("\r") for line in lines]


def _end_of(file: FileIO, line_ends: int) -> bytes:
    """At least so many of them, if it has as many. The file is left at its end."""
    start, blocks = file.seek(0, os.SEEK_END), []
    while start > 0 and line_ends > 0:
        start -= (size := min(start, _BLOCK))
        blocks.append(os.pread(file.fileno(), size, start))
        line_ends -= blocks[-1].count(b"\n")
    return b"".join(reversed(blocks))
