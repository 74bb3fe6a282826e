"""The options that several commands share, and the objects made from them.

A command takes them as `**options` and passes that dictionary to the functions here.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

import click

from fdipa_cli.batch import Job
from fdipa_cli.errors import InputError
from fdipa_cli.report.files import OutputError
from fdipa_cli.settings import THESIS_SCALINGS, Backend, Floor, Method, Scaling, Settings, Status

if TYPE_CHECKING:
    from fdipa_cli.model import Model

_Function = TypeVar("_Function", bound=Callable[..., Any])
Options = Mapping[str, Any]

#: Not checked here: a file that cannot be read is an error of that problem, not of usage.
INPUT = click.Path(readable=False, allow_dash=True)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _choice(values: Iterable[object]) -> click.Choice[str]:
    return click.Choice([str(value) for value in values], case_sensitive=False)


def _number(flag: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, type=float, metavar="X", help=text)


def _count(flag: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, type=int, metavar="N", help=text)


def _switch(flag: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, is_flag=True, default=None, help=text)


tolerance_option = _number(
    "--tol", "Tolerance on the residuals and the gap. Default: 1e-8 for an LP or a QP, else 1e-7."
)

#: One option for each field of `Settings`. An option that is not given is None.
settings_options = _together(
    tolerance_option,
    _count("--max-iter", "Stop each problem after N iterations."),
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop each problem after this long, reading included."
    ),
    _switch("--vertex", "LP: return a vertex and its basis."),
    _switch("--ranging", "LP: also find how far each cost and right-hand side can move. Implies --vertex."),
    _switch(
        "--irreducible/--no-irreducible",
        "LP: if infeasible, return a conflict with no member to spare. Default: as --vertex.",
    ),
    _switch("--least-violation", "LP, QP: if infeasible, also find the plan that misses the rows by the least sum."),
    _count(
        "--threads",
        "Most threads for each problem. Default: all cores, less those that Linux shows to be busy, in equal shares "
        "under --jobs; one under --scheduler.",
    ),
    click.option("--presolve/--no-presolve", default=None, help="Simplify the model first. Default: on."),
    click.option(
        "--scaling",
        type=_choice([*Scaling, *range(1, len(THESIS_SCALINGS) + 1)]),
        metavar="NAME",
        help=f"auto (default), none, or one of the thesis's six, also as 1 to 6: {', '.join(THESIS_SCALINGS)}.",
    ),
    click.option(
        "--method",
        type=_choice(Method),
        metavar="NAME",
        help="centered (default), thesis (the algorithms as printed) or affine (thesis without the deflection).",
    ),
    click.option("--floor", type=_choice(Floor), help="thesis, affine: the rule for the least multiplier."),
    _number("--xi", "centered, thesis: the fraction of the descent that the deflected direction keeps."),
    _number("--phi", "thesis: the deflection is at most X times the squared norm of the descent direction."),
    _number("--mu", "thesis, affine, with --floor thesis: the least multiplier is X times that squared norm."),
    _number("--gamma", "thesis, affine: the fraction of the way to the boundary that an LP step takes."),
    _number("--x-max", "thesis, affine: the greatest multiplier of an LP."),
    _number("--eta", "thesis, affine: the decrease that Armijo's search asks of an SDP step."),
    _number("--nu", "thesis, affine: the factor by which that search shortens a step."),
    click.option(
        "--backend",
        type=_choice(Backend),
        metavar="NAME",
        help="auto (default), cholesky, ic (incomplete Cholesky), amg (algebraic multigrid) or cg (SDPs: matrix-free).",
    ),
    _number("--drop-tol", "ic: drop smaller entries from the factor."),
    _number("--cg-tol", "ic, amg: the relative residual that ends conjugate gradients."),
    _count("--cg-steps", "ic, amg: truncate conjugate gradients; 1 is the thesis's SPCG-T."),
)

sense_option = click.option("--max/--min", "maximize", default=None, help="Override the file's objective sense.")

read_options = _together(
    sense_option,
    click.option(
        "--format",
        type=_choice(["mps", "lp", "sdpa", "sdpa-dense", "cbf", "sedumi"]),
        help="Default: found from the content.",
    ),
    click.option(
        "--reader",
        type=_choice(["native", "pysmps"]),
        default="native",
        help="The MPS reader. pysmps builds a dense matrix, and a file that it would misread is refused.",
    ),
)

quiet_option = click.option("-q", "--quiet", is_flag=True, help="No warnings or progress; only results and errors.")

output_options = _together(
    click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each problem."),
    click.option("--csv", "as_csv", is_flag=True, help="Print a header and one CSV row for each problem."),
    click.option("-v", "--verbose", is_flag=True, help="Log the solver's choices and iterations to standard error."),
    quiet_option,
)


def path_option(flag: str, text: str, *short: str) -> Callable[[_Function], _Function]:
    """An option that names a file to write."""
    return click.option(*short, flag, type=click.Path(readable=False), metavar="PATH", help=text)


file_options = _together(
    path_option(
        "--solution",
        "Write the solution: .txt (a report), .json, .csv, .sol or .bas (the basis; implies --vertex). "
        "{name} stands for the file's name without its suffixes, or stdin.",
        "-o",
    ),
    path_option("--history", "Write the iterations as .csv."),
)

batch_options = _together(
    click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Solve N problems at once. Default: 1."),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Solve on the Dask cluster with this scheduler, one problem on each worker thread. -v and the progress "
        "line then show no iterations.",
    ),
)

_EXCLUSIVE = (
    {"as_json": "--json", "as_csv": "--csv"},
    {"verbose": "--verbose", "quiet": "--quiet"},
    {"jobs": "--jobs", "scheduler": "--scheduler"},
)
#: Where an error of `Settings` names a field: its first word, and the word after "applies to".
_FIELD = re.compile(r"^\w+|(?<=applies to )\w+")


def make_settings(options: Options) -> Settings:
    """The settings that the options ask for. A bad value, or options that do not go together, is a usage error."""
    for flags in _EXCLUSIVE:
        if all(options.get(key) for key in flags):
            raise click.UsageError(f"{' and '.join(flags.values())} cannot be used together")
    if options.get("scheduler") is not None:
        require_module("--scheduler", "distributed")
    given = {field.name: options[field.name] for field in fields(Settings) if options.get(field.name) is not None}
    try:
        return Settings(**given)
    except ValueError as error:
        raise click.UsageError(_FIELD.sub(lambda name: "--" + name[0].replace("_", "-"), str(error))) from None


def make_job(path: str, settings: Settings, options: Options) -> Job:
    """The job that reads `path` as the read options say."""
    return Job(path, settings, format=options["format"], reader=options["reader"], maximize=options["maximize"])


def read_model(path: str, options: Options) -> "Model":
    """Read `path` as the read options say."""
    return make_job(path, Settings(), options).read()


@contextmanager
def errors_as_json(path: str, options: Options) -> Iterator[None]:
    """With --json, a file that cannot be read still gets its line."""
    try:
        yield
    except InputError as error:
        if options["as_json"]:
            from fdipa_cli.report.lines import print_json

            print_json({"name": Job(path).name, "file": path, "status": Status.ERROR, "message": str(error)})
        raise


def check_stdin_once(paths: Sequence[str]) -> None:
    if paths.count("-") > 1:
        raise click.UsageError("standard input (-) can be read only once")


def require_module(flag: str, module: str) -> None:
    """Refuse `flag` if the optional dependency behind it is missing."""
    if find_spec(module) is None:
        raise click.UsageError(f"{flag} needs {module}; install it with: pip install {module}")


@contextmanager
def as_usage_error() -> Iterator[None]:
    """Turn a refused output path into a usage error."""
    try:
        yield
    except OutputError as error:
        raise click.UsageError(str(error)) from None
