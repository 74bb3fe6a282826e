"""What is done to a quadratic or cone program before the iterations, in order."""

from fdipa_cli.conic import column_form, presolve, recognise, recognise_rotated, recognise_squares
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.method.stage import Chain, Stage
from fdipa_cli.model import ConeProgram, QuadraticProgram
from fdipa_cli.model.conic import SEMIDEFINITE
from fdipa_cli.settings import Settings

RECOGNISE: tuple[Stage[ConeProgram], ...] = (
    recognise.constant_cones,
    recognise_rotated.disguised,
    recognise_squares.apply,
    recognise_rotated.balanced,
)


def prepare(model: QuadraticProgram | ConeProgram, settings: Settings) -> Chain[ColumnForm]:
    """Raises NoOptimum if a stage finds that there is none."""
    first = RECOGNISE if settings.presolve and isinstance(model, ConeProgram) else ()
    return Chain(model, [*first, column_form.apply, presolve.apply, _matrices], settings)


def _matrices(form: ColumnForm, settings: Settings) -> Chain[ColumnForm] | None:
    """The stages for semidefinite cones, which are loaded only for those."""
    if not (settings.presolve and SEMIDEFINITE in form.cones._present):
        return None
    from fdipa_cli.conic.matrix_norms import alone, squared
    from fdipa_cli.conic.matrix_variables import as_inequalities, as_variables

    return Chain(form, [alone, squared, as_variables, as_inequalities], settings)
