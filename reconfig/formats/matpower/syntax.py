"""Parse the part of MATLAB in which case files are written."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from reconfig.errors import InputError
from reconfig.formats.matpower.tokens import MAX_NESTING, Token, error_at, too_deep

REMEDY = "Rewrite it with plain numbers, or run the case in MATLAB or Octave and use savecase."

_RANGE, _UNARY, _POWER = 6, 9, 10
_PRECEDENCE = {
    "||": 1,
    "&&": 2,
    "|": 3,
    "&": 4,
    **dict.fromkeys(("==", "~=", "<", "<=", ">", ">="), 5),
    ":": _RANGE,
    **dict.fromkeys(("+", "-"), 7),
    **dict.fromkeys(("*", "/", ".*", "./"), 8),
    **dict.fromkeys(("^", ".^", "'"), _POWER),
}
_ENDS = ("end", "endif", "endfor", "endfunction")
_BLOCK_WORDS = (*_ENDS, "else", "elseif", "function")
_UNSUPPORTED = ("while", "switch", "try", "global", "persistent", "parfor", "break", "continue")


class Node(NamedTuple):
    """An expression or statement. What `parts` holds depends on `kind`."""

    kind: str
    line: int
    parts: tuple[Any, ...] = ()


def parse(statement: list[Token]) -> list[Node]:
    return _Parser(iter(statement)).program()


class _Parser:
    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens = tokens
        self._next = next(tokens)
        self._depth = 0

    def program(self) -> list[Node]:
        statements = self._block()
        self._expect("eof")
        return statements

    def _block(self) -> list[Node]:
        statements = []
        self._skip_separators()
        while self._next.kind != "eof" and not self._at_word(*_BLOCK_WORDS):
            with self._nested():
                statements.append(self._statement())
            if self._next.kind not in (";", ",", "eof") and not self._at_word(*_BLOCK_WORDS):
                raise self._unexpected()
            self._skip_separators()
        return statements

    def _statement(self) -> Node:
        line = self._next.line
        if self._at_word(*_UNSUPPORTED):
            raise error_at(line, f"{self._next.value!r} cannot be evaluated. {REMEDY}")
        if self._at_word("return"):
            self._take()
            return Node("return", line)
        if self._at_word("if"):
            return self._conditional(line)
        if self._at_word("for"):
            self._take()
            name = self._expect("name").value
            self._expect("=")
            return self._ended(Node("for", line, (name, self._expression(), self._block())))
        left = self._expression()
        if not self._accept("="):
            return Node("bare", line, (left,))
        return Node("assign", line, (left, self._expression()))

    def _conditional(self, line: int) -> Node:
        branches: list[tuple[Node, list[Node]]] = []
        while not branches or self._at_word("elseif"):
            self._take()
            branches.append((self._expression(), self._block()))
        if self._at_word("else"):
            branches.append((Node("number", self._take().line, (1.0,)), self._block()))
        return self._ended(Node("if", line, tuple(branches)))

    def _ended(self, block: Node) -> Node:
        if not self._at_word(*_ENDS):
            raise error_at(block.line, f"this {block.kind!r} has no 'end'. Is the file cut short?")
        self._take()
        return block

    def _expression(self, lowest: int = 1) -> Node:
        line = self._next.line
        left = self._operand(lowest)
        steps: list[tuple[str, Node | None]] = []
        # Operators of one level stay a flat chain, so a long sum is not a deep tree.
        while (level := _PRECEDENCE.get(self._next.kind, 0)) >= lowest:
            symbol = self._take().kind
            right = None if symbol == "'" else self._expression(level + 1)
            if level == _RANGE and self._accept(":"):
                right = Node("stepped", line, (right, self._expression(level + 1)))
            steps.append((symbol, right))
        return Node("chain", line, (left, steps)) if steps else left

    def _operand(self, lowest: int) -> Node:
        line = self._next.line
        with self._nested():
            if self._next.kind in ("-", "+", "~"):
                symbol = self._take().kind
                return Node("unary", line, (symbol, self._expression(max(lowest, _UNARY))))
            if self._next.kind in ("number", "text"):
                token = self._take()
                return Node(token.kind, line, (token.value,))
            if self._next.kind == "name":
                return self._reference()
            if self._accept("("):
                inner = self._expression()
                self._expect(")")
                return inner
            if self._accept("["):
                return Node("matrix", line, self._rows("]"))
            if self._accept("{"):
                return Node("cell", line, self._rows("}"))
        raise self._unexpected()

    def _reference(self) -> Node:
        """Parse `name.field.field(arguments)`. Without brackets the arguments are None."""
        first = self._take()
        path = [first.value]
        arguments: list[Node] | None = None
        while self._accept("."):
            path.append(self._expect("name").value)
        if len(path) > MAX_NESTING:
            raise too_deep(first.line)
        if self._accept("("):
            arguments = []
            while not self._accept(")"):
                if arguments:
                    self._expect(",")
                whole = self._accept(":")
                arguments.append(Node("all", first.line) if whole else self._expression())
        return Node("reference", first.line, (tuple(path), arguments))

    def _rows(self, closer: str) -> tuple[Node, ...]:
        rows = []
        self._skip_separators()
        while not self._accept(closer):
            line = self._next.line
            if self._next.kind == "row":
                rows.append(Node("numbers", line, (self._take().value,)))
            else:
                items = [self._expression()]
                while self._accept(",") and self._next.kind not in (";", closer):
                    items.append(self._expression())
                rows.append(Node("items", line, tuple(items)))
            if self._next.kind not in (";", closer):
                raise self._unexpected()
            self._skip_separators()
        return tuple(rows)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise too_deep(self._next.line)
        yield
        self._depth -= 1

    def _take(self) -> Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _accept(self, kind: str) -> bool:
        found = self._next.kind == kind
        if found:
            self._take()
        return found

    def _expect(self, kind: str) -> Token:
        if self._next.kind != kind:
            raise self._unexpected()
        return self._take()

    def _at_word(self, *words: str) -> bool:
        return self._next.kind == "name" and self._next.value in words

    def _skip_separators(self) -> None:
        while self._next.kind in (";", ","):
            self._take()

    def _unexpected(self) -> InputError:
        if self._next.kind == "fault":
            return error_at(self._next.line, self._next.value)
        found = "the end of the line" if self._next.value == "\n" else repr(self._next.value)[:40]
        return error_at(self._next.line, f"{found} cannot be evaluated here. {REMEDY}")
