import numpy as np
import pytest

from gateclose.toolkit import Program

DICE = np.random.default_rng(1)
FACTOR, WEIGHTS = DICE.normal(size=(3, 4)), DICE.normal(size=(2, 3))


def rolled(values, delays):
    return np.array(
        [[row[t - d] if 0 <= t - d < 4 else 0 for t in range(4)] for row, d in zip(values, delays, strict=True)]
    )


@pytest.mark.parametrize(
    ("on_expressions", "on_numbers"),
    [
        (lambda x: 2 - x * FACTOR + x, None),
        (lambda x: FACTOR * x - FACTOR[0], None),
        (lambda x: x[[2, 0, 2], 1:], None),
        (lambda x: x.sum(axis=0), None),
        (lambda x: x.sum(axis=1), None),
        (lambda x: x.combined(WEIGHTS), lambda x: WEIGHTS @ x),
        (lambda x: x.sum_by(np.array([1, 0, 1]), 2), lambda x: np.array([x[1], x[0] + x[2]])),
        (lambda x: x.delayed(np.array([1, -2, 5])), lambda x: rolled(x, [1, -2, 5])),
        (lambda x: x.trailing_sum(np.array([2, 2, 2])), lambda x: x + rolled(x, [1, 1, 1])),
    ],
)
def test_expressions_behave_as_arrays_do(on_expressions, on_numbers):
    program = Program()
    block = program.add_columns("x", upper=np.where(np.eye(3, 4), 5, 9), lower=5)
    values = np.arange(1.0, 10)
    assert len(program.cost) == 9
    assert on_expressions(block).value(values) == pytest.approx((on_numbers or on_expressions)(block.value(values)))


def test_a_repeated_name_is_refused():
    program = Program()
    block = program.add_columns("x", np.ones(2))
    program.add_rows("limit", block, upper=1)
    with pytest.raises(ValueError, match="rows named 'limit'"):
        program.add_rows("limit", block, upper=1)
    with pytest.raises(ValueError, match="columns named 'x'"):
        program.add_columns("x", np.ones(2))
