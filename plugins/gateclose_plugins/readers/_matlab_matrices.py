"""Building, indexing and changing matrices, while keeping the line that each row was written on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gateclose_plugins.readers._matlab_arithmetic import Arithmetic, Cells, shape_of
from gateclose_plugins.readers._matlab_tokens import UnreadableError

Index = Cells | None
"""None is a bare colon."""


@dataclass(frozen=True)
class Matrix:
    cells: Cells
    lines: Sequence[int] = ()
    """The line of each row; empty for a value that was worked out and not yet stored."""


def plain_blocks(rows: list[list[float]], lines: list[int]) -> list[Matrix]:
    """Each run of rows of one length as a matrix."""
    blocks, start = [], 0
    for _, run in groupby(rows, len):
        cells = np.array(list(run))
        blocks.append(Matrix(cells, lines[start : start + len(cells)]))
        start += len(cells)
    return blocks


def side_by_side(elements: Sequence[Cells], line: int, arithmetic: Arithmetic) -> Matrix:
    filled = [cells for cells in elements if cells.size] or [np.zeros((0, 0))]
    if len({len(cells) for cells in filled}) > 1:
        raise UnreadableError("the parts of this row differ in height", line)
    arithmetic.spend(sum(cells.size for cells in filled))
    return Matrix(np.hstack(filled), [line] * len(filled[0]))


def stacked(blocks: Sequence[Matrix], may_be_ragged: bool, arithmetic: Arithmetic) -> Matrix:
    """Where short rows are allowed, NaN fills them."""
    blocks = [block for block in blocks if block.cells.size] or [Matrix(np.zeros((0, 0)))]
    if len(blocks) == 1:
        return blocks[0]
    rows_by_width: Counter[int] = Counter()
    for block in blocks:
        rows_by_width[block.cells.shape[1]] += len(block.cells)
    width = max(rows_by_width) if may_be_ragged else rows_by_width.most_common(1)[0][0]
    arithmetic.spend(rows_by_width.total(), width)
    parts = []
    for block in blocks:
        height, columns = block.cells.shape
        if columns != width and not may_be_ragged:
            raise UnreadableError(f"this row has {columns} columns, and others have {width}", block.lines[0])
        padding = np.full((height, width - columns), np.nan)
        parts.append(np.hstack([block.cells, padding]) if padding.size else block.cells)
    return Matrix(np.vstack(parts), [line for block in blocks for line in block.lines])


def part_of(cells: Cells, indices: Sequence[Index], arithmetic: Arithmetic) -> Cells:
    rows, columns = _positions(cells, indices, arithmetic)
    _check_within(cells, rows, columns)
    part: Cells = cells[np.ix_(rows, columns)]
    return part


def with_part(matrix: Matrix, indices: Sequence[Index], value: Cells, line: int, arithmetic: Arithmetic) -> Matrix:
    """Change a part, in place if it fits. As in MATLAB, a part beyond the edge grows the matrix with zeros."""
    cells, lines = matrix.cells, matrix.lines
    rows, columns = _positions(cells, indices, arithmetic)
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in (len(rows), len(columns)) if n != 1]:
            raise UnreadableError(f"a matrix of {shape_of(value)} does not fit in {len(rows)} by {len(columns)}")
        value = value.reshape(len(rows), len(columns))
    shape = max(len(cells), int(rows.max(initial=-1)) + 1), max(cells.shape[1], int(columns.max(initial=-1)) + 1)
    kind = np.result_type(cells, value)
    if shape != cells.shape or kind != cells.dtype:
        arithmetic.spend(*shape)
        cells = np.zeros(shape, kind)
        cells[: len(matrix.cells), : matrix.cells.shape[1]] = matrix.cells
        lines = [*lines, *[line] * (len(cells) - len(lines))]
    cells[np.ix_(rows, columns)] = value
    return Matrix(cells, lines)


def without_part(matrix: Matrix, indices: Sequence[Index], arithmetic: Arithmetic) -> Matrix:
    """`matrix(rows, :) = []`, or the same for columns."""
    rows, columns = _positions(matrix.cells, indices, arithmetic)
    _check_within(matrix.cells, rows, columns)
    arithmetic.spend(matrix.cells.size)
    match indices:
        case [_, None]:
            return Matrix(np.delete(matrix.cells, rows, axis=0), np.delete(matrix.lines, rows).tolist())
        case [None, _]:
            return Matrix(np.delete(matrix.cells, columns, axis=1), matrix.lines)
    raise UnreadableError("only whole rows or columns can be removed")


def _positions(cells: Cells, indices: Sequence[Index], arithmetic: Arithmetic) -> tuple[Cells, Cells]:
    """The rows and the columns that the indices select, counted from 0."""
    if len(indices) == 1 and indices[0] is not None and 1 in cells.shape and 1 in indices[0].shape:
        is_row = len(cells) == 1 and (cells.size > 1 or len(indices[0]) == 1)
        indices = [None, indices[0]] if is_row else [indices[0], None]
    if len(indices) != 2:
        raise UnreadableError("a matrix should be indexed by row and column")
    rows, columns = (_along(index, size) for index, size in zip(indices, cells.shape, strict=True))
    arithmetic.spend(len(rows), len(columns))
    arithmetic.spend(sum(index.size for index in indices if index is not None))
    return rows, columns


def _along(index: Index, size: int) -> Cells:
    if index is None:
        return np.arange(size)
    flat = index.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat < 2**53) & (flat == np.floor(flat))).all():
        raise UnreadableError("an index should be a whole number from 1")
    return flat.astype(np.int64) - 1


def _check_within(cells: Cells, rows: Cells, columns: Cells) -> None:
    for what, positions, size in zip(("row", "column"), (rows, columns), cells.shape, strict=True):
        if positions.max(initial=-1) >= size:
            raise UnreadableError(f"there is no {what} {positions.max() + 1} in a matrix of {shape_of(cells)}")
