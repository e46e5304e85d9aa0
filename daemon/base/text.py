"""The one place where a user's file becomes text, and a user's text is kept from becoming a formula."""

import codecs
import logging
import unicodedata
from pathlib import Path

from daemon.base.errors import InputError

log = logging.getLogger(__name__)

_MAX_BYTES = 64 << 20  # of a file that is read whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoder:
    """By the byte-order mark; else UTF-8, and Windows-1252 from where that fails. Lines end in LF."""

    def __init__(self, label: str) -> None:
        self.is_unicode = True
        self._label = label
        self._decoder: codecs.IncrementalDecoder | None = None
        self._held = ""  # a carriage return, which may be half of a line's end

    def decode(self, chunk: bytes) -> str:
        """An empty chunk ends the file."""
        if self._decoder is None:
            self._encoding = _encoding_of(chunk)
            self._decoder = codecs.getincrementaldecoder(self._encoding)()
        pending = self._decoder.getstate()[0]
        try:
            text = self._decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError:
            self._decoder, self.is_unicode = codecs.getincrementaldecoder("cp1252")("replace"), False
            text = (
                self._decoder.decode((pending + chunk).removeprefix(codecs.BOM_UTF8))
                if self._encoding == "utf-8-sig"
                else "\0"
            )
        if "\0" in text:
            raise InputError(f"{self._label} is not a text file in a known encoding. Save it as UTF-8 text.")
        text, self._held = self._held + text, "\r" if text.endswith("\r") else ""
        text = text.removesuffix(self._held)
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding_of(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > 0.4 * len(start[:200]) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, warns: bool = False) -> str:
    """With `warns`, it shows the first line, comments aside, that depends on the guess of a code page."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path and permissions.") from error
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MiB. Check that it is the right file.")
    decoder = Decoder(str(path))
    text = decoder.decode(data) + decoder.decode(b"")
    guessed = (line for line in text.split("\n") if not line.partition("#")[0].isascii())
    if warns and not decoder.is_unicode and (line := next(guessed, None)):
        log.warning("%s is not UTF-8. If %r is misread, save it as UTF-8.", path, line.strip()[:60])
    return text


def named(character: str) -> str:
    return f"U+{ord(character):04X} ({unicodedata.name(character, 'control character').lower()})"


def visible(text: str) -> str:
    """With the name of each character that would not show, or would pass for a space."""
    return "".join(each if each.isprintable() else f"<{named(each)}>" for each in text)


def as_text(cell: object) -> object:
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
