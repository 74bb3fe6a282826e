"""`fdipa solve`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from fdipa_cli.batch import Outcome
from fdipa_cli.cli import options as shared
from fdipa_cli.cli.running import exit_code, outcomes_of, stopping_on_signals
from fdipa_cli.report import console
from fdipa_cli.report.outputs import Outputs

if TYPE_CHECKING:
    from fdipa_cli.result import Result
    from fdipa_cli.settings import Settings

_EPILOG = """\b
Examples:
  fdipa solve model.mps -o plan.csv
  fdipa solve model.lp --ranging -o report.txt
  xzcat model.mps.xz | fdipa solve - --json | jq .objective
  fdipa solve *.dat-s --jobs 4 --time-limit 600 -o 'out/{name}.json'
  fdipa solve afiro.mps --method thesis --backend ic --cg-steps 1 -v

\b
Exit code (the highest, for several files):
  0 optimal   1 error   2 usage   3 infeasible   4 unbounded
  5 inaccurate, a limit, or no interior point   130 Ctrl-C   143 SIGTERM
"""


@click.command(epilog=_EPILOG, short_help="Solve linear, quadratic, cone and semidefinite programs.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=shared.INPUT)
@shared.output_options
@shared.file_options
@shared.path_option("--plot", "Draw the convergence: .png, .svg or .pdf. Needs the extra `plot`.")
@click.option(
    "--start",
    type=shared.INPUT,
    metavar="PATH",
    help="Start from a solution or basis file of this model or a similar one, matched by name.",
)
@shared.batch_options
@shared.read_options
@shared.settings_options
@click.pass_context
def solve(context: click.Context, /, files: tuple[str, ...], **options: Any) -> None:
    """Solve the programs in MPS, QPS, CPLEX LP, CBF, SeDuMi or SDPA files.

    A FILE may be compressed with gzip, bzip2 or xz; - is standard input. On a limit, Ctrl-C or SIGTERM, the best
    iterate is reported and written.

    Some options name the methods or back ends that they apply to; with any other they are a usage error. An option for
    the wrong kind of problem, like --vertex for an SDP, makes that problem an error.
    """
    settings = shared.make_settings(options)
    shared.check_stdin_once([*files, *filter(None, [options["start"]])])
    start = _loaded_start(options["start"], settings)
    if options["plot"] is not None:
        shared.require_module("--plot", "matplotlib")
    print_line = _line_printer(options)
    preview = len(files) == 1 and print_line is None and console.terminal_width(sys.stdout) is not None
    if settings.ranging and options["solution"] is None and not preview and not options["quiet"]:
        console.warning("the ranges go only into a solution file; add -o '{name}.txt' to get them")
    jobs = [replace(shared.make_job(file, settings, options), preview=preview, start=start) for file in files]
    code = 0
    table: list[Outcome] = []
    with stopping_on_signals() as stop:
        with shared.as_usage_error():
            outputs = Outputs(options["solution"], options["history"], options["plot"])
        with closing(outcomes_of(jobs, options, stop, outputs)) as outcomes:
            for outcome in outcomes:
                if print_line:
                    print_line(outcome.result)
                else:
                    table.append(replace(outcome, result=replace(outcome.result, history=()), solution=None))
                code = max(code, exit_code(outcome.result.status, stop))
        # A table that holds nothing but errors adds nothing to their messages.
        if any(outcome.result.status != "error" for outcome in table) and not outputs.on_stdout:
            from fdipa_cli.report.results import print_preview, print_results

            print_results([outcome.result for outcome in table])
            if preview:
                print_preview(table[0], saved=options["solution"] is not None)
    context.exit(max(code, int(outputs.failed)))


def _loaded_start(path: str | None, settings: Settings) -> tuple[str, bytes] | None:
    """It is loaded once, before any solution file is written, which may be the same file."""
    if path is None:
        return None
    if not settings.centered:
        raise click.UsageError("--start applies to the method centered")
    from fdipa_cli.formats.source import errors_in, load

    with errors_in(path):
        return path, load(path)


def _line_printer(options: shared.Options) -> Callable[[Result], None] | None:
    if options["as_json"]:
        from fdipa_cli.report.lines import print_json

        return lambda result: print_json(result.summary())
    if options["as_csv"]:
        from fdipa_cli.report.lines import CsvPrinter

        print_row = CsvPrinter()
        # Finer timings differ from problem to problem, and the columns must not.
        timings = ("read", "solve", "total")
        return lambda result: print_row(result.summary() | {"seconds": {key: result.seconds[key] for key in timings}})
    return None
