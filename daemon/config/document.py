"""A config file's text as TOML tables, or the reason why it is none."""

import hashlib
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from daemon.base.errors import InputError
from daemon.base.text import named, read_text

_MAX_DEPTH = 50  # the parser recurses, and needs memory by the square of a dotted key's parts
_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|' r"'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_TYPOGRAPHIC = "\u2018\u2019\u201c\u201d\u201e\u2013\u2014\u2212\uff1d"  # quotes, dashes, a wide =


def read_document(path: Path, warns: bool = True) -> dict[str, Any]:
    text = read_text(path, warns)
    syntax = _STRINGS_AND_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), text)
    if line := _too_deep(syntax):
        raise InputError(
            f"{path}, line {line}: tables or lists are nested over {_MAX_DEPTH} deep. "
            "Check that it is the right file."
        )
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a whole number of thousands of digits is no TOMLDecodeError
        raise InputError(f"{path} is not valid TOML: {error}. {_hint(text, syntax, str(error))}") from error


def digest_of(document: dict[str, Any]) -> str:
    """The same for files that differ only in comments, layout or the order of their keys."""
    return hashlib.sha256(json.dumps(document, sort_keys=True, default=str).encode()).hexdigest()


def _too_deep(syntax: str) -> int | None:
    """The line at which brackets, or the parts of one key, pass the limit."""
    depth = dots = 0
    for mark in re.finditer(r"[][{}.,=\n]", syntax):
        depth = max(0, depth + (mark[0] in "[{") - (mark[0] in "]}"))
        dots = dots + 1 if mark[0] == "." else 0
        if max(depth, dots) > _MAX_DEPTH:
            return syntax.count("\n", 0, mark.start()) + 1
    return None


def _hint(text: str, syntax: str, error: str) -> str:
    if place := re.search(r"at line (\d+), column (\d+)", error):
        line, column = int(place[1]) - 1, int(place[2]) - 1
        suspects = text.split("\n")[line][column : column + 1] + syntax.split("\n")[line]
        for character in suspects:
            if character in _TYPOGRAPHIC:
                return f"That line has {named(character)}. Type the plain character in its place."
            if not character.isprintable() and character != "\t":
                return f"That line has an invisible character, {named(character)}. Type the line afresh."
        if re.search(r"= *-?\d+,\d+\s*$", syntax.split("\n")[line]):
            return "Write a number without commas, as in 10_000 or 0.25."
        if error.startswith("Invalid value") and text.split("\n")[line][column : column + 1].isalpha():
            return 'Put text in quotes, as in name = "mine". Write true and false in lower case.'
    return "Put paths with backslashes in 'single quotes'." if "\\" in text else "Correct that line."
