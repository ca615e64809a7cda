"""A file's top-level statements, and what one that cannot be run might have changed."""

from collections.abc import Iterable, Iterator

from reconfig.formats.matpower.tokens import Token

ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_LEADS = ("for", "parfor", "else", "try", "otherwise")
# These reach variables by other ways than assignment, or skip what follows.
_FAR_REACHING = ("eval", "evalc", "evalin", "assignin", "run", "source", "global", "return")
# Any other name that stands alone may be a script, which shares the file's variables.
_HARMLESS = (
    *("clc", "clear", "clearvars", "close", "clf", "figure", "hold", "grid", "format"),
    *("tic", "toc", "drawnow", "pause", "break", "continue", "catch", "define_constants", *ENDS),
)


def split(tokens: Iterable[Token]) -> Iterator[list[Token]]:
    """Yield the tokens of each statement. A block counts as one."""
    statement: list[Token] = []
    blocks = 0
    for token, depth in _with_depth(tokens):
        is_field = bool(statement) and statement[-1].kind == "."
        if depth == 0 and token.kind == "name" and not is_field:
            blocks += (token.value in _OPENERS) - (token.value in ENDS and blocks > 0)
        if token.kind == "eof" or (token.kind in ";," and depth == blocks == 0):
            if statement:
                yield [*statement, token, token._replace(kind="eof")]
            statement = []
        else:
            statement.append(token)


def targets(statement: list[Token], variables: Iterable[str]) -> list[tuple[str, ...]] | None:
    """List the variables and fields that a statement assigns, or None if that cannot be told."""
    found: list[tuple[str, ...]] = []
    start = 0
    for at, (token, depth) in enumerate(_with_depth(statement)):
        is_name = token.kind == "name" and (at == 0 or statement[at - 1].kind != ".")
        if is_name and token.value in _FAR_REACHING:
            return None
        if depth:
            continue
        if token.kind in ";," or (is_name and token.value in _LEADS):
            start = at + 1
        elif is_name and at == start:
            is_alone = statement[at + 1].kind in (";", ",", "eof")
            is_script = is_alone and token.value not in (*_HARMLESS, *variables)
            if is_script or (token.value == "load" and statement[at + 1].kind not in "=."):
                return None
        elif token.kind == "=":
            found += _paths(statement[start:at])
    return found


def _paths(left: list[Token]) -> Iterator[tuple[str, ...]]:
    """Yield `a.b` of `a.b(1).c`, and of each item of `[a.b, d]`."""
    level = int(bool(left) and left[0].kind == "[")
    for at, (token, depth) in enumerate(_with_depth(left)):
        if token.kind == "name" and depth == level and (at == 0 or left[at - 1].kind != "."):
            path = [token.value]
            while [t.kind for t in left[at + 1 : at + 3]] == [".", "name"]:
                at += 2
                path.append(left[at].value)
            yield tuple(path)


def _with_depth(tokens: Iterable[Token]) -> Iterator[tuple[Token, int]]:
    depth = 0
    for token in tokens:
        depth += token.kind in ("(", "[", "{")
        yield token, depth
        depth -= token.kind in (")", "]", "}")
