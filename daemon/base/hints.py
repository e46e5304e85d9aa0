"""Makes the commands that a message advises work when pasted.

A message writes one between backticks, as in `tailkeeper run`, and never with -c. That is added where the
message is shown, so what is stored stays true if the config is moved.
"""

import re
import shlex
from pathlib import Path
from typing import Any

DEFAULT_CONFIG = Path("config.toml")
COMMAND = re.compile(r"`tailkeeper ([^`\n]+)`")


def with_config(text: str, config: Path | None) -> str:
    """A `config` of None, like the default one, needs no -c."""

    def complete(match: re.Match[str]) -> str:
        try:
            words = shlex.split(match[1])
        except ValueError:  # no command of ours
            return match[0]
        if (
            config not in (None, DEFAULT_CONFIG)
            and not {"-c", "--help"} & set(words)
            and words[:1] != ["data"]
        ):
            end = words.index("--") if "--" in words else len(words)
            words[end:end] = ["-c", str(config)]
        return f"`tailkeeper {shlex.join(words)}`"

    return COMMAND.sub(complete, text)


def all_with_config(data: Any, config: Path | None) -> Any:
    """The same for each text among JSON's values."""
    if isinstance(data, dict):
        return {key: all_with_config(value, config) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [all_with_config(value, config) for value in data]
    return with_config(data, config) if isinstance(data, str) else data


def for_elsewhere(config: Path) -> Path | None:
    """A log or an alert may be read in another folder than the one that -c was typed in."""
    return None if config == DEFAULT_CONFIG else config.absolute()
