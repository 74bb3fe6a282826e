"""Writes SDPA sparse files."""

from collections.abc import Iterator

from fdipa_cli.errors import InputError
from fdipa_cli.formats.writers.spelling import number
from fdipa_cli.model import SemidefiniteProgram

#: Some readers want the costs on one line. This many still fit the limit of ours.
_COSTS_IN_LINE = 2 * 10**6


def lines(model: SemidefiniteProgram) -> Iterator[str]:
    if model.maximize:
        raise InputError(
            "this SDP is maximised, and an SDPA file always means minimise; negate its costs, "
            "or write it as a minimisation and solve that with --max"
        )
    if not (costs := model.cost.tolist()):
        raise InputError("an SDPA file cannot hold a problem with no variables")
    yield from (str(len(costs)), str(len(model.block_sizes)), " ".join(map(str, model.block_sizes)))
    for start in range(0, len(costs), _COSTS_IN_LINE):
        yield " ".join(map(number, costs[start : start + _COSTS_IN_LINE]))
    fields = model.matrices, model.blocks + 1, model.rows + 1, model.columns + 1, model.values
    for matrix, block, row, column, value in zip(*(field.tolist() for field in fields), strict=True):
        yield f"{matrix} {block} {row} {column} {number(value)}"
