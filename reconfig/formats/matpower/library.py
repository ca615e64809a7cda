"""All that a case file can call: arithmetic on real matrices, and MATPOWER's column names."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_ELEMENTS = 20_000_000

Matrix = NDArray[Any]  # Always two-dimensional, of floats or of booleans.


class Unevaluable(Exception):
    """Why an operation failed. The interpreter adds the line."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# Each function's values in the order in which it returns them, which is not that of the columns.
COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def scalar(value: float) -> Matrix:
    return np.array([[value]], dtype=bool if isinstance(value, bool) else float)


def numeric(value: object) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Unevaluable("a number or matrix is needed here")
    return value.astype(float, copy=False)


def number(value: object) -> float:
    matrix = numeric(value)
    if matrix.size != 1 or not np.isfinite(matrix).all():
        raise Unevaluable("a single finite number is needed here")
    return float(matrix.item())


def check_size(*shape: float) -> None:
    if max(shape) > MAX_ELEMENTS or np.prod(shape, dtype=float) > MAX_ELEMENTS:
        raise Unevaluable(f"the matrix is beyond the limit of {MAX_ELEMENTS:,} elements")


def describe(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} x {matrix.shape[1]}"


def operate(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    if symbol == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] == right.shape[0]:
            check_size(*left.shape, right.shape[1])
            return left @ right
    elif (symbol in "/^" and right.size != 1) or (symbol == "^" and left.size != 1):
        raise Unevaluable(f"{symbol} is matrix algebra here; for each element write .{symbol}")
    elif all(a == b or 1 in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        check_size(*np.broadcast_shapes(left.shape, right.shape))
        result = _ELEMENTWISE[symbol](left, right)
        return _real(result, left, right) if "^" in symbol else result
    raise Unevaluable(f"{symbol} cannot join sizes {describe(left)} and {describe(right)}")


def _real(result: Matrix, *arguments: Matrix) -> Matrix:
    if np.isnan(result).any() and not any(np.isnan(argument).any() for argument in arguments):
        raise Unevaluable("the result is not a real number")
    return result


def span(start: float, step: float, stop: float) -> Matrix:
    count = max(np.floor((stop - start) / step + 1e-10) + 1, 0) if step else 0
    check_size(count)
    return (start + step * np.arange(int(count), dtype=float))[None, :]


def _filled(value: float) -> Callable[..., Matrix]:
    def fill(*sizes: Matrix) -> Matrix:
        shape = [max(int(number(np.array(n))), 0) for size in sizes for n in size.flat[:3]] or [1]
        if len(shape) > 2:
            raise Unevaluable("a matrix has at most two dimensions")
        check_size(shape[0], shape[-1])
        return np.full((shape[0], shape[-1]), value)

    return fill


def _mapped(function: Callable[[Matrix], Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: _real(function(matrix), matrix)


def _reduced(function: Callable[..., Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: function(matrix, axis=int(matrix.shape[0] == 1), keepdims=True)


def _extreme(function: np.ufunc) -> Callable[..., Matrix]:
    def pick(matrix: Matrix, other: Matrix | None = None) -> Matrix:
        if other is None:
            return _reduced(function.reduce)(matrix) if matrix.size else matrix
        operate("+", matrix, other)  # For its checks of size.
        return function(matrix, other)

    return pick


def _size(matrix: Matrix, axis: Matrix | None = None) -> Matrix:
    if axis is None:
        return np.array([matrix.shape], dtype=float)
    if number(axis) not in (1, 2):
        raise Unevaluable("a matrix has dimensions 1 and 2")
    return scalar(matrix.shape[int(number(axis)) - 1])


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.T) + 1.0
    return found[None, :] if matrix.shape[0] == 1 else found[:, None]


FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    "pi": lambda: scalar(np.pi),
    "eps": lambda: scalar(2.0**-52),
    "true": lambda: scalar(True),
    "false": lambda: scalar(False),
    **dict.fromkeys(("Inf", "inf"), _filled(np.inf)),
    **dict.fromkeys(("NaN", "nan"), _filled(np.nan)),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    **{
        name: _mapped(getattr(np, name))
        for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan", "floor", "ceil")
    },
    "asin": _mapped(np.arcsin),
    "acos": _mapped(np.arccos),
    "atan": _mapped(np.arctan),
    "round": lambda matrix: np.trunc(matrix + np.copysign(0.5, matrix)),
    "isinf": lambda matrix: np.isinf(matrix),
    "isnan": lambda matrix: np.isnan(matrix),
    "isempty": lambda matrix: scalar(matrix.size == 0),
    "numel": lambda matrix: scalar(matrix.size),
    "length": lambda matrix: scalar(max(matrix.shape) if matrix.size else 0),
    "size": _size,
    "find": _find,
    "sum": _reduced(np.sum),
    "any": _reduced(np.any),
    "all": _reduced(np.all),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
}
