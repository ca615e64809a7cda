"""MATLAB's subscripts: from one, down the columns, by position or by mask. None is the colon."""

import numpy as np

from reconfig.formats.matpower.library import Matrix, Unevaluable, check_size, describe

Subscripts = list[Matrix | None]


def select(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    if len(subscripts) == 2:
        rows, columns = (_within(s, n) for s, n in zip(subscripts, matrix.shape, strict=True))
        check_size(len(rows), len(columns))
        return matrix[np.ix_(rows, columns)]
    (subscript,) = subscripts
    picked = matrix.T.flat[_within(subscript, matrix.size)]
    if subscript is None:
        return picked[:, None]
    if 1 in matrix.shape and 1 in subscript.shape and matrix.size != 1:
        return picked[None, :] if matrix.shape[0] == 1 else picked[:, None]
    if subscript.dtype == bool:
        return picked[None, :] if subscript.shape[0] == 1 else picked[:, None]
    return picked.reshape(subscript.shape, order="F")


def assign(matrix: Matrix, subscripts: Subscripts, value: Matrix) -> Matrix:
    """Return a copy with `value` put in, grown with zeros where the subscripts ask for it."""
    if len(subscripts) == 2:
        sizes = value.shape if matrix.shape == (0, 0) else matrix.shape
        rows, columns = (_positions(s, n) for s, n in zip(subscripts, sizes, strict=True))
        shape: tuple[int, ...] = (len(rows), len(columns))
        fits = [n for n in shape if n != 1] == [n for n in value.shape if n != 1]
    else:
        flat = _positions(subscripts[0], matrix.size)
        if matrix.shape[0] <= 1:
            rows, columns = np.zeros_like(flat), flat
        elif matrix.shape[1] == 1:
            rows, columns = flat, np.zeros_like(flat)
        else:
            columns, rows = np.divmod(_within(subscripts[0], matrix.size), matrix.shape[0])
        shape, fits = (len(flat),), len(flat) == value.size
    if value.size != 1 and not fits:
        places = " x ".join(map(str, shape))
        raise Unevaluable(f"{describe(value)} values do not fit {places} places")

    height = max(matrix.shape[0], rows.max(initial=-1) + 1)
    width = max(matrix.shape[1], columns.max(initial=-1) + 1)
    check_size(height, width)
    check_size(*shape)
    result = np.zeros((height, width), dtype=np.result_type(matrix, value))
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    where = np.ix_(rows, columns) if len(subscripts) == 2 else (rows, columns)
    result[where] = value.item() if value.size == 1 else value.reshape(shape, order="F")
    return result


def delete(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    """Evaluate `matrix(subscripts) = []`."""
    if len(subscripts) == 1 and 1 in matrix.shape:
        axis, subscript = int(matrix.shape[0] == 1), subscripts[0]
    elif len(subscripts) == 2 and any(subscript is None for subscript in subscripts):
        axis = int(subscripts[1] is not None)
        subscript = subscripts[axis]
    else:
        raise Unevaluable("only whole rows or columns can be deleted")
    return np.delete(matrix, _within(subscript, matrix.shape[axis]), axis=axis)


def _positions(subscript: Matrix | None, size: int) -> Matrix:
    if subscript is None:
        return np.arange(size)
    flat = subscript.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat == np.floor(flat))).all():
        raise Unevaluable("a subscript must be a whole number from 1")
    check_size(flat.max(initial=0))
    return flat.astype(np.int64) - 1


def _within(subscript: Matrix | None, size: int) -> Matrix:
    positions = _positions(subscript, size)
    if (positions >= size).any():
        raise Unevaluable(f"subscript {positions.max() + 1} is beyond the size of {size}")
    return positions
