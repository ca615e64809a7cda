"""Run a case file. Nothing is within its reach but its own variables and `library`.

A value is a matrix, a string, a cell array (a flat list) or a struct (a dict). Values are never
changed in place, which gives MATLAB's copying on assignment.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.matpower import indexing, library, statements
from reconfig.formats.matpower.library import Matrix, Unevaluable, number, numeric, scalar
from reconfig.formats.matpower.syntax import REMEDY, Node, parse
from reconfig.formats.matpower.tokens import MAX_NESTING, Token, error_at, tokenize

MAX_STEPS = 1_000_000
# A step that makes a large matrix counts for more, so the budget bounds time and memory alike.
_ELEMENTS_PER_STEP = 200
_EMPTY = np.zeros((0, 0))


class Unknown(NamedTuple):
    """What a statement that could not be run would have set."""

    error: InputError


def run(text: str, skipped: list[int] | None = None) -> dict[str, Any]:
    """Return the fields of the case that the text defines.

    Given `skipped`, a statement that cannot be run adds its line to it, and whatever depends on
    that statement becomes `Unknown`.
    """
    machine, outputs = _Machine(), []
    for count, statement in enumerate(statements.split(tokenize(text))):
        first = statement[0].value if statement[0].kind == "name" else ""
        if first == "function" and count == 0:
            outputs = [
                path[0] for path in statements.targets(statement[1:], [statement[1].value]) or ()
            ]
            continue
        if first == "function" or first in statements.ENDS:
            break  # Other functions have variables of their own.
        try:
            if machine.run(statement):
                break
        except InputError as error:
            targets = statements.targets(statement, machine.variables)
            if skipped is None or targets is None:
                raise
            machine.forget(targets, error)
            skipped += [] if statement[0].line in skipped[-1:] else [statement[0].line]
    case = machine.variables.get(outputs[0] if outputs else "mpc")
    if isinstance(case, Unknown):
        raise case.error
    if isinstance(case, dict):
        return case
    # Version 1 of the format returns the matrices one by one.
    helpers = machine.variables.keys() - {*outputs, "bus_name"} if len(outputs) > 1 else ()
    return {name: value for name, value in machine.variables.items() if name not in helpers}


class _Machine:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.line = 1
        self._steps = 0
        self._ends: list[int] = []

    def run(self, statement: list[Token]) -> bool:
        self._ends = []
        try:
            with np.errstate(all="ignore"):
                return self.execute(parse(statement))
        except Unevaluable as error:
            raise error_at(self.line, f"{error}. {REMEDY}") from None

    def forget(self, paths: list[tuple[str, ...]], error: InputError) -> None:
        for path in paths:
            value: Any = self.variables
            depth = 0
            while depth < len(path) and isinstance(value, dict):
                value, depth = value.get(path[depth], {}), depth + 1
            if not isinstance(value, Unknown):
                self.variables = _with_field(
                    self.variables, path[:depth][:MAX_NESTING], Unknown(error)
                )

    def execute(self, block: list[Node]) -> bool:
        """Run statements, and tell whether one of them was `return`."""
        for statement in block:
            self.line = statement.line
            match statement.kind, statement.parts:
                case "return", _:
                    return True
                case "if", branches:
                    chosen = (body for test, body in branches if _holds(self._value(test)))
                    if self.execute(next(chosen, [])):
                        return True
                case "for", (name, values, body):
                    for column in numeric(self._value(values)).T:
                        self.variables[name] = self._counted(column[:, None])
                        if self.execute(body):
                            return True
                case "assign", (target, source):
                    self._assign(target, source)
                case _, (expression,) if expression.parts == (("define_constants",), None):
                    for names in library.COLUMN_NAMES.values():
                        self.variables.update({key: scalar(n) for key, n in names.items()})
                case _, (expression,):
                    self._value(expression)
        return False

    def _assign(self, target: Node, source: Node) -> None:
        if target.kind == "matrix":
            self._assign_several(target, source)
            return
        if target.kind != "reference":
            raise Unevaluable("the left side of = is not a variable")
        path, arguments = target.parts
        value = self._value(source)
        if arguments is not None:
            old = self._lookup(path)
            matrix = _matrix(_EMPTY if old is None else old)
            subscripts = self._subscripts(matrix, arguments)
            if source.kind == "matrix" and not source.parts:
                value = indexing.delete(matrix, subscripts)
            else:
                value = indexing.assign(matrix, subscripts, _matrix(value))
        self.variables = _with_field(self.variables, path, value)
        self._counted(value)
        self._steps += len(self.variables) // _ELEMENTS_PER_STEP

    def _assign_several(self, target: Node, source: Node) -> None:
        names = [_plain_name(item) for row in target.parts for item in row.parts]
        function = source.parts[0][0] if source.kind == "reference" else ""
        values: list[float] = []
        if function in library.COLUMN_NAMES and not source.parts[1]:
            values = list(library.COLUMN_NAMES[function].values())
        elif function == "size" and len(names) == 2:
            values = list(numeric(self._value(source)).flat)
        if not 0 < len(names) <= len(values):
            raise Unevaluable(f"the right side does not give {len(names)} known values")
        self.variables.update(zip(names, map(scalar, values), strict=False))

    def _value(self, node: Node) -> Any:
        self.line = node.line
        value: Any
        match node.kind, node.parts:
            case "number", (value,):
                value = scalar(value)
            case "text", (value,):
                pass
            case "unary", (symbol, operand):
                value = numeric(self._value(operand))
                value = value == 0 if symbol == "~" else -value if symbol == "-" else value
            case "chain", (first, steps):
                value = self._value(first)
                for symbol, right in steps:
                    value = self._counted(self._operate(symbol, value, right))
            case "reference", (path, arguments):
                return self._reference(path, arguments)
            case "cell", rows:
                value = [self._value(item) for row in rows for item in row.parts]
            case "matrix", rows:
                value = self._stack(rows)
            case _:
                raise Unevaluable("a colon cannot stand alone here")
        return self._counted(value)

    def _operate(self, symbol: str, left: Any, right: Node) -> Any:
        if symbol == "'":
            return left if isinstance(left, list) else _matrix(left).T
        if symbol == ":":
            rest = right.parts if right.kind == "stepped" else (right,)
            *step, stop = (number(self._value(part)) for part in rest)
            return library.span(number(left), step[0] if step else 1.0, stop)
        if symbol in ("&&", "||") and _holds(left) == (symbol == "||"):
            return scalar(symbol == "||")
        return library.operate(symbol, numeric(left), numeric(self._value(right)))

    def _reference(self, path: tuple[str, ...], arguments: list[Node] | None) -> Any:
        name, value = ".".join(path), self._lookup(path)
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if value is not None and not arguments:
            self._steps += 1
            return value
        if value is not None and arguments:
            matrix = _matrix(value)
            return self._counted(indexing.select(matrix, self._subscripts(matrix, arguments)))
        if name == "struct" and not arguments:
            return {}
        if name not in library.FUNCTIONS:
            raise Unevaluable(f"{name!r} is neither a variable nor a function that is known here")
        function = library.FUNCTIONS[name]
        values = [numeric(self._value(argument)) for argument in arguments or ()]
        try:
            inspect.signature(function).bind(*values)
        except TypeError:
            raise Unevaluable(f"{name} with {len(values)} arguments is not known here") from None
        for read in values:
            self._counted(read)
        return self._counted(function(*values))

    def _lookup(self, path: tuple[str, ...]) -> Any:
        value: Any = self.variables
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
            if isinstance(value, Unknown):
                raise value.error.with_traceback(None)
        return value

    def _subscripts(self, matrix: Matrix, arguments: list[Node]) -> indexing.Subscripts:
        if len(arguments) not in (1, 2):
            raise Unevaluable("a matrix takes one or two subscripts")
        subscripts: indexing.Subscripts = []
        sizes = matrix.shape if len(arguments) == 2 else (matrix.size,)
        for argument, size in zip(arguments, sizes, strict=True):
            self._ends.append(size)
            subscripts.append(None if argument.kind == "all" else _matrix(self._value(argument)))
            self._ends.pop()
        return subscripts

    def _stack(self, rows: tuple[Node, ...]) -> Matrix:
        blocks: list[Any] = []
        height = 0
        for row in rows:
            block = row.parts if row.kind == "numbers" else self._join(row)
            self.line = row.line
            if len(block) == 0:
                continue
            if blocks and len(block[0]) != len(blocks[0][0]):
                raise error_at(
                    row.line,
                    f"this row has {len(block[0])} values, and the first row of its matrix has "
                    f"{len(blocks[0][0])}. Give every row the same number.",
                )
            blocks.append(block)
            height += len(block)
            if height * len(block[0]) > library.MAX_ELEMENTS:
                library.check_size(height, len(block[0]))
        return np.concatenate(blocks) if blocks else _EMPTY

    def _join(self, row: Node) -> Matrix:
        parts = [part for item in row.parts if (part := _matrix(self._value(item))).size]
        if len({len(part) for part in parts}) > 1:
            raise Unevaluable("matrices side by side differ in height")
        library.check_size(sum(part.size for part in parts))
        return np.hstack(parts) if parts else _EMPTY

    def _counted(self, value: Any) -> Any:
        self._steps += 1 + getattr(value, "size", 0) // _ELEMENTS_PER_STEP
        if self._steps > MAX_STEPS:
            raise Unevaluable(f"the file computes beyond the limit of {MAX_STEPS:,} steps")
        return value


def _matrix(value: Any) -> Matrix:
    """Like `numeric`, but a mask stays a mask."""
    return value if isinstance(value, np.ndarray) else numeric(value)


def _holds(value: Any) -> bool:
    matrix = _matrix(value)
    return bool(matrix.size and matrix.all())


def _plain_name(node: object) -> str:
    match node:
        case Node("reference", _, ((name,), None)):
            return str(name)
    raise Unevaluable("the left side of = is not a list of variables")


def _with_field(struct: Any, path: tuple[str, ...], value: Any) -> dict[str, Any]:
    if not isinstance(struct, dict):
        raise Unevaluable(f"the field {path[0]!r} is set on something that is not a struct")
    if len(path) > 1:
        value = _with_field(struct.get(path[0], {}), path[1:], value)
    return {**struct, path[0]: value}
