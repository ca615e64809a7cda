"""Cut MATLAB text into tokens.

Inside square brackets and braces a space may part two elements and a line end parts two rows;
both come out as the comma or semicolon that they stand for. A row of plain numbers, which is
nearly all of a case file, comes out as one token.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from reconfig.errors import InputError

MAX_NESTING = 32

_NUMBER = r"(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eE][-+]?\d++)?"
_ROW = re.compile(
    rf"[-+]?{_NUMBER}(?:(?:[ \t]*+,[ \t]*+|[ \t]++)[-+]?{_NUMBER})*+[ \t,]*+(?=[;\n\]%])", re.ASCII
)
_TOKEN = re.compile(
    rf"""(?P<space>[ \t\f\xa0]+|\.\.\.[^\n]*\n?)
    |(?P<comment>[%\#][^\n]*)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*)
    |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^<>=&|~!:,;.()\[\]{{}}'"\n])""",
    re.ASCII | re.VERBOSE,
)
_TEXT = {quote: re.compile(f"{quote}((?:[^{quote}\n]|{quote * 2})*+){quote}") for quote in "'\""}
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+%([{}])[ \t]*+$", re.MULTILINE)
_CLOSER = {"(": ")", "[": "]", "{": "}"}
_ENDS_A_VALUE = {"number", "name", "text", ")", "]", "}", "'"}
_SPELLINGS = {"!": "~", "!=": "~=", ".'": "'", "\n": ";"}


class Token(NamedTuple):
    kind: str  # "number", "row", "name", "text", "fault", "eof", or the symbol itself
    value: Any
    line: int


def error_at(line: int, problem: str) -> InputError:
    return InputError(f"Line {line}: {problem}")


def tokenize(text: str) -> Iterator[Token]:
    text = without_block_comments(text) + "\n"
    position, line = 0, 1
    brackets: list[Token] = []
    previous, spaced = ";", False
    while position < len(text):
        inside = brackets[-1].kind if brackets else ""
        if inside == "[" and previous in ("[", ";") and (row := _ROW.match(text, position)):
            yield Token("row", list(map(float, row[0].replace(",", " ").split())), line)
            position, previous = row.end(), "row"
            continue
        match = _TOKEN.match(text, position)
        if match is None:
            yield Token("fault", f"{text[position]!r} is not understood here. Remove it.", line)
            position, previous = position + 1, "fault"
            continue
        word, kind, position = match[0], str(match.lastgroup), match.end()
        if kind in ("space", "comment"):
            spaced = True
            line += word.endswith("\n")
            continue

        if inside in ("[", "{") and spaced and previous in _ENDS_A_VALUE:
            following = text[position : position + 1]
            is_sign = word in ("+", "-") and not following.isspace()
            if kind != "symbol" or is_sign or word in ("(", "[", "{", "'", '"', "~", "!"):
                yield Token(",", ",", line)
                previous = ","
        if word == '"' or (word == "'" and previous not in _ENDS_A_VALUE):
            quoted = _TEXT[word].match(text, match.start())
            if quoted is None:
                token = Token("fault", "a quotation mark is not closed. Close it.", line)
            else:
                token = Token("text", quoted[1].replace(word * 2, word), line)
                position = quoted.end()
        elif kind == "symbol":
            token = Token(_SPELLINGS.get(word, word), word, line)
            _track(brackets, token)
        else:
            token = Token(kind, float(word) if kind == "number" else word, line)
        yield token
        previous, spaced = token.kind, False
        line += word == "\n"
    if brackets:
        raise error_at(
            brackets[-1].line,
            f"this {brackets[-1].kind} is never closed. The file may be cut short: copy it again.",
        )
    yield Token("eof", "the end of the file", line - 1)


def _track(brackets: list[Token], token: Token) -> None:
    if token.kind in _CLOSER:
        brackets.append(token)
        if len(brackets) > MAX_NESTING:
            raise too_deep(token.line)
    elif token.kind in ")]}" and (not brackets or _CLOSER[brackets.pop().kind] != token.kind):
        raise error_at(token.line, f"this {token.kind} closes nothing. Check the brackets.")


def too_deep(line: int) -> InputError:
    return error_at(line, f"the nesting is beyond the limit of {MAX_NESTING}. Simplify it.")


def without_block_comments(text: str) -> str:
    """Blank out %{ ... %} blocks, which nest, and keep the line numbers."""
    if "%{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise error_at(line, "this block comment is never closed. End it with %}.")
    return "".join(kept) + text[start:]
