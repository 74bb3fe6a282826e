"""Small LPs solved in rational arithmetic, by the simplex method with Bland's rule."""

from fractions import Fraction

import numpy as np

from fdipa_cli import Status


def exact_answer(model):
    """The status and the optimum of the model with its numbers exactly as stored."""
    width, sense = model.shape[1], -1 if model.maximize else 1
    lines = np.vstack([model.matrix.toarray(), np.eye(width)])
    lower, upper = np.append(model.row_lower, model.col_lower), np.append(model.row_upper, model.col_upper)
    # Each finite side is a row a·(p − q) ≤ b, with p, q ≥ 0.
    sides = [(sign * line, sign * side) for sign, bounds in ((-1, lower), (1, upper))
             for line, side in zip(lines, bounds, strict=True) if np.isfinite(side)]  # fmt: skip
    table = [[*map(Fraction, np.append(line, -line)), Fraction(-1), Fraction(side)] for line, side in sides]
    costs = [*map(Fraction, sense * np.append(model.cost, -model.cost)), Fraction(0), Fraction(0)]
    artificial = 2 * width
    table += [costs, [Fraction(j == artificial) for j in range(artificial + 2)]]
    labels = list(range(artificial + 1)), list(range(artificial + 1, artificial + 1 + len(sides)))
    if sides and table[worst := min(range(len(sides)), key=lambda i: table[i][-1])][-1] < 0:
        _pivot(table, labels, worst, artificial)
        _minimise(table, labels, -1, None)
        if table[-1][-1]:
            return Status.INFEASIBLE, None
        if artificial in labels[1]:
            row = labels[1].index(artificial)
            _pivot(table, labels, row, next(j for j, value in enumerate(table[row][:-1]) if value))
    if not _minimise(table, labels, -2, artificial):
        return Status.UNBOUNDED, None
    return Status.OPTIMAL, -sense * table[-2][-1] + Fraction(model.offset)


def _minimise(table, labels, objective, barred):
    """False if there is no least value."""
    while entering := [j for j, label in enumerate(labels[0]) if table[objective][j] < 0 and label != barred]:
        column = min(entering, key=labels[0].__getitem__)
        ratios = [(row[-1] / row[column], labels[1][i], i) for i, row in enumerate(table[:-2]) if row[column] > 0]
        if not ratios:
            return False
        _pivot(table, labels, min(ratios)[2], column)
    return True


def _pivot(table, labels, row, column):
    pivot, table[row][column] = table[row][column], Fraction(1)
    table[row] = own = [value / pivot for value in table[row]]
    for i, other in enumerate(table):
        if i != row and (factor := other[column]):
            other[column] = 0
            table[i] = [value - factor * part for value, part in zip(other, own, strict=True)]
    labels[0][column], labels[1][row] = labels[1][row], labels[0][column]
