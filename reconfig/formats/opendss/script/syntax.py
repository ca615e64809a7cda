"""A command, taken apart as the engine does it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

QUOTED = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}"""
_PARAMETER = re.compile(rf"""(?:([^\s,="'(\[{{]+)\s*=\s*)?({QUOTED}|["'(\[{{].*|[^\s,=]+)""")
# A quote counts only at the start of a word.
_CODE = re.compile(rf"""(?:[^!/"'(\[{{]+|(?<![^\s,=])(?:{QUOTED})|/(?!/)|[^!/])*+""")
_CLOSING = dict(zip("\"'([{", "\"')]}", strict=True))


class Parameter(NamedTuple):
    name: str  # in lower case; empty if it goes by its position
    text: str  # with its quotes

    @property
    def value(self) -> str:
        return unquoted(self.text)

    def __str__(self) -> str:
        return f"{self.name}={self.text}" if self.name else self.text


def parameters(command: str) -> list[Parameter]:
    """
    >>> [(p.name, p.value) for p in parameters("Set Mode = snap, datapath={my parts}")]
    [('', 'Set'), ('mode', 'snap'), ('datapath', 'my parts')]
    """
    return [Parameter(name.lower(), text) for name, text in _PARAMETER.findall(command)]


def first_word(command: str) -> str:
    """Return the verb as it is spelt, in lower case; or nothing if a property is being set."""
    match = _PARAMETER.search(command)
    return unquoted(match[2]).lower() if match and not match[1] else ""


def joined(parts: Sequence[Parameter]) -> str:
    return " ".join(map(str, parts))


def unquoted(text: str) -> str:
    closing = _CLOSING.get(text[:1])
    return (text[1:].removesuffix(closing) if closing else text).strip()


def without_comment(line: str) -> str:
    """
    >>> without_comment('Redirect "a//b!.dss" // why')
    'Redirect "a//b!.dss"'
    """
    return match[0].strip() if (match := _CODE.match(line)) else line


def completed(word: str, words: Sequence[str]) -> str:
    """Return the first of the `words` that `word` stands for, or else `word`."""
    if not word or word in words:
        return word
    return next((full for full in words if full.startswith(word)), word)
