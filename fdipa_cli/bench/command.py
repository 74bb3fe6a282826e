"""`fdipa bench`."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fdipa_cli.batch import Job, Stop
from fdipa_cli.batch.job import failed
from fdipa_cli.bench import comparison, figures
from fdipa_cli.bench import fetch_command as fetch
from fdipa_cli.bench.experiments import EXPERIMENTS, Experiment, Rerun, measure_presolve
from fdipa_cli.bench.peers import PEERS, Answer, Limits, Peer
from fdipa_cli.bench.scoring import Outcome, Verdict, as_asked
from fdipa_cli.bench.suites import SUITES, Problem, Suite
from fdipa_cli.cli import options as shared
from fdipa_cli.cli.running import EXIT_UNSOLVED, exit_code, outcomes_of, stopping_on_signals
from fdipa_cli.errors import InputError
from fdipa_cli.report import console, plots
from fdipa_cli.report.files import check_outputs, suffix_of, write_file
from fdipa_cli.report.outputs import Outputs
from fdipa_cli.settings import Settings, Status

if TYPE_CHECKING:
    from fdipa_cli.bench.sheets import Printer

_EPILOG = """\b
Examples:
  fdipa bench --suite netlib
  fdipa bench --suite sdplib --only 'truss*' --markdown
  fdipa bench --table 4.6 --plot figure-4.2.png
  fdipa bench --suite netlib --compare highs-ipx,highs-hipo --plot profile.png
  fdipa bench --suite maros-meszaros --compare clarabel,piqp

\b
Exit code (the highest that applies):
  0 all right   1 error   2 usage   130 Ctrl-C   143 SIGTERM
  5 a wrong answer or, with --suite, a problem left unsolved
"""

#: Idle BLAS threads spin for about a tenth of a second. No peer starts until ours have gone to sleep.
_SETTLE_SECONDS = 0.3


@click.command(epilog=_EPILOG, short_help="Run a suite or a table of the thesis; compare with other solvers.")
@click.option("--suite", metavar="NAME", help=f"{', '.join(SUITES)}, or your own folder or reference table.")
@click.option("--table", type=click.Choice(sorted(EXPERIMENTS)), help="Rerun this table beside the printed figures.")
@click.option("--compare", multiple=True, metavar="PEERS", help=f"Time the suite against any of {', '.join(PEERS)}.")
@fetch.only_option
@fetch.large_option
@fetch.data_dir_option
@click.option("--markdown", is_flag=True, help="Print the tables as Markdown.")
@shared.output_options
@shared.file_options
@shared.path_option(
    "--plot", "Draw the table's figure, the performance profile, or each problem's convergence: .png, .svg or .pdf."
)
@shared.batch_options
@shared.read_options
@shared.settings_options
@click.pass_context
def bench(context: click.Context, /, **options: Any) -> None:
    """Solve a set of problems and check each answer against its reference value.

    Files of the public suites that are not at hand are downloaded on first use. A table runs with the thesis's method
    and back end unless options say otherwise.

    A folder's problems are its .mps, .qps, .lp, .dat-s, .sdpa, .cbf and .mat files, compressed or not, and whatever its
    reference tables list. A CSV file there with a column `iterations` is ignored, as an earlier run's output.

    A --tol above the default widens each reference's tolerance to ten times --tol. With --json or --csv, the summary
    goes to standard error.
    """
    _check_usage(options)
    from fdipa_cli.bench.sheets import Printer

    flags = {"as_json": "json", "as_csv": "csv", "markdown": "markdown"}
    printer = Printer(next((form for key, form in flags.items() if options[key]), "table"), options["quiet"])
    run = _run_table if options["table"] else _run_comparison if options["compare"] else _run_suite
    context.exit(run(options, printer))


def _check_usage(options: shared.Options) -> None:
    if (options["suite"] is None) == (options["table"] is None):
        raise click.UsageError("give either --suite or --table")
    if options["markdown"] and (options["as_json"] or options["as_csv"]):
        raise click.UsageError("--markdown cannot be used with --json or --csv")
    if options["table"]:
        _refuse("--table, which names its own problems", {"--compare": options["compare"], "--large": options["large"]})
    if options["compare"]:
        parallel = {"--jobs": (options["jobs"] or 1) > 1, "--scheduler": options["scheduler"] is not None}
        _refuse("--compare, which times one solver at a time on this machine", parallel)
        _refuse(
            "--compare, as the peers read the files themselves", {"--max or --min": options["maximize"] is not None}
        )
    if options["plot"] is not None:
        shared.require_module("--plot", "matplotlib")


def _refuse(mode: str, given: Mapping[str, object]) -> None:
    for flag in filter(given.get, given):
        raise click.UsageError(f"{flag} does not apply to {mode}")


@dataclass(frozen=True)
class _Workload:
    """The chosen problems, each with its file or the reason that there is none."""

    name: str
    files: Sequence[tuple[Problem, Path | InputError]]
    options: shared.Options
    outputs: Outputs

    @classmethod
    def gather(cls, suite: Suite, options: shared.Options, plot: str | None = None) -> _Workload:
        from fdipa_cli.bench.store import Store

        with shared.as_usage_error():
            outputs = Outputs(options["solution"], options["history"], plot)
        store = Store(fetch.chosen_problems([suite], options)[0], options["data_dir"])
        files = fetch.gather(store, store.find, store.folders[-1], options["quiet"])
        return cls(suite.name, [(problem, files[problem]) for problem in store.suite.problems], options, outputs)

    def solve(self, variants: Iterable[Settings], stop: Stop, *, history: bool = False) -> Generator[Outcome]:
        """Each problem in turn, with each of the settings. Use within `contextlib.closing`."""
        runs = [(problem, file, settings) for problem, file in self.files for settings in variants]
        timed = bool(self.options["compare"])
        jobs = [
            replace(shared.make_job(str(file), settings, self.options), keep_history=history, warm_up=timed)
            for _, file, settings in runs
            if isinstance(file, Path)
        ]
        with closing(outcomes_of(jobs, self.options, stop, self.outputs)) as outcomes:
            for problem, file, settings in runs:
                result = (next(outcomes) if isinstance(file, Path) else failed(Job(problem.file), str(file))).result
                yield Outcome(as_asked(problem, settings), replace(result, name=problem.name))

    def exit_code(self, outcomes: Iterable[Outcome], stop: Stop, *, must_solve: bool = True) -> int:
        def code(outcome: Outcome) -> int:
            if outcome.verdict.passes:
                return 0
            if outcome.result.status == Status.ERROR:
                return 1
            return EXIT_UNSOLVED if must_solve or outcome.verdict == Verdict.WRONG else 0

        if stop.requested:
            return exit_code(Status.INTERRUPTED, stop)
        lost = self.outputs.failed or not all(isinstance(file, Path) for _, file in self.files)
        return max([int(lost), *map(code, outcomes)])

    @property
    def any_file(self) -> bool:
        """Without one, a table adds nothing to the error messages."""
        return any(isinstance(file, Path) for _, file in self.files)


def _run_suite(options: shared.Options, printer: Printer) -> int:
    from fdipa_cli.bench.sheets import suite_sheets, suite_summary

    settings = shared.make_settings(options)
    work = _Workload.gather(fetch.named_suite(options["suite"]), options, options["plot"])
    outcomes = []
    with stopping_on_signals() as stop, closing(work.solve([settings], stop)) as solved:
        for outcome in solved:
            printer.record(outcome.summary())
            outcomes.append(outcome)
    if work.any_file:
        printer.details(*suite_sheets(outcomes))
        printer.summary(suite_summary(work.name, outcomes))
    return work.exit_code(outcomes, stop)


def _run_table(options: shared.Options, printer: Printer) -> int:
    from fdipa_cli.bench import thesis_sheets

    experiment = EXPERIMENTS[options["table"]]
    variants = _table_settings(experiment, options)
    suffix = _plot_suffix(options)
    work, printed = _Workload.gather(experiment.problems(), options), experiment.printed()
    if work.any_file:
        printer.summary(thesis_sheets.settings_sheet(experiment, variants))
    reruns = []
    with stopping_on_signals() as stop, closing(work.solve(variants.values(), stop, history=True)) as solved:
        for problem, file in work.files:
            sizes = measure_presolve(file) if not variants and isinstance(file, Path) else None
            reruns.append(
                Rerun(problem.name, printed[problem.name], {label: next(solved) for label in variants}, sizes)
            )
            printer.record(reruns[-1].summary())
    if work.any_file:
        printer.details(thesis_sheets.table_sheet(experiment.name, reruns))
        printer.summary(thesis_sheets.table_summary(reruns))
        if suffix and experiment.figure:
            write_file(options["plot"], thesis_sheets.render_figure(experiment.figure, reruns, suffix))
    return work.exit_code((run for rerun in reruns for run in rerun.runs.values()), stop, must_solve=False)


def _table_settings(experiment: Experiment, options: shared.Options) -> dict[str, Settings]:
    mode = f"--table {options['table']}"
    if experiment.figure is None:
        _refuse(f"{mode}, which has no figure", {"--plot": options["plot"] is not None})
    if len(experiment.variants) != 1:
        files = {f"--{key}": options[key] is not None for key in ("solution", "history")}
        _refuse(f"{mode}, which does not solve each problem exactly once", files)
    given = {field.name: options[field.name] for field in fields(Settings) if options[field.name] is not None}
    shared.make_settings({key: value for key, value in options.items() if key not in given})
    try:
        return experiment.settings(given)
    except ValueError as error:
        name, _, reason = str(error).partition(" ")
        raise click.UsageError(f"--{name.replace('_', '-')} {reason}") from None


def _plot_suffix(options: shared.Options) -> str | None:
    """The format of the one picture asked for, once its path is known to be writable."""
    if options["plot"] is None:
        return None
    with shared.as_usage_error():
        suffix = suffix_of("--plot", options["plot"], plots.SUFFIXES)
        check_outputs([("the plot", options["plot"])])
    return suffix


def _run_comparison(options: shared.Options, printer: Printer) -> int:
    from fdipa_cli.backends.threads import available_cores
    from fdipa_cli.bench.sheets import race_sheet, race_summary

    settings = shared.make_settings(options)
    limit = comparison.DEFAULT_TIME_LIMIT if settings.time_limit is None else settings.time_limit
    if not 0 < limit < math.inf:
        raise click.UsageError("--compare needs a --time-limit that is positive and finite")
    limits, suffix = Limits(limit, settings.threads or available_cores()), _plot_suffix(options)
    named = _named_peers(options)
    work = _Workload.gather(fetch.named_suite(options["suite"]), options)
    peers, absent = _usable_peers(named, work)
    races = []
    with stopping_on_signals() as stop:
        outcomes = list(work.solve([replace(settings, time_limit=limit)], stop))
        time.sleep(_SETTLE_SECONDS)
        for done, (outcome, (_, file)) in enumerate(zip(outcomes, work.files, strict=True)):
            progress = f"peers: {done}/{len(outcomes)} done" if not options["quiet"] else ""
            answers = _ask_peers(peers, outcome, file, limits, stop, progress)
            if stop.requested:
                break
            races.append(comparison.race(outcome, answers, limit))
            printer.record(races[-1].summary([peer.name for peer in peers]))
    # A file that nobody can read says nothing about speed.
    races = [race for race in races if any(e.answer.status != Status.ERROR for e in race.entries.values())]
    if races:
        printer.details(race_sheet(races))
        printer.summary(race_summary(races, limits, absent))
        if suffix:
            title = f"{work.name}: performance profile"
            write_file(options["plot"], figures.render_profile(title, comparison.profile(races), suffix))
    return work.exit_code(outcomes, stop)


def _named_peers(options: shared.Options) -> list[Peer]:
    names = fetch.listed(options["compare"])
    for name in names:
        if name not in PEERS:
            raise click.UsageError(f"--compare takes {', '.join(PEERS)}, not {name!r}")
    return [PEERS[name] for name in names]


def _usable_peers(named: Sequence[Peer], work: _Workload) -> tuple[list[Peer], list[str]]:
    """The peers that can run, and why the others cannot."""
    usable, absent = [], []
    for peer in named:
        if not any(problem.kind in peer.kinds for problem, _ in work.files):
            kinds = " and ".join("cone programs" if kind == "cone" else f"{kind.upper()}s" for kind in peer.kinds)
            absent.append(f"{peer.name} was left out: it solves only {kinds}.")
        elif not peer.available():
            absent.append(f"{peer.name} was left out: it is not installed ({peer.install}).")
        else:
            usable.append(peer)
    for reason in absent:
        console.warning(reason)
    return usable, absent


def _ask_peers(
    peers: Sequence[Peer], outcome: Outcome, file: Path | InputError, limits: Limits, stop: Stop, progress: str
) -> dict[str, Answer]:
    """The answer of each peer that takes this kind of problem, one after the other."""
    from fdipa_cli.formats.source import MATLAB, decoded, errors_in, load, unpack

    takers = [peer for peer in peers if outcome.kind in peer.kinds]
    try:
        if isinstance(file, InputError):
            raise file
        with errors_in(str(file)):
            content = unpack(load(str(file)))
            content = content if content.startswith(MATLAB) else decoded(content).content
    except InputError as error:
        return {peer.name: Answer(Status.ERROR, message=str(error)) for peer in takers}
    answers = {}
    for peer in takers:
        if stop.requested:
            break
        if progress and console.is_terminal(sys.stderr):
            console.show_status(f"{progress}  {peer.name}")
        if (answer := peer.run(content, outcome.kind, limits, lambda: stop.requested)) is None:
            continue
        answers[peer.name] = answer
        if progress and answer.message:
            console.warning(f"{outcome.problem.name}: {peer.name}: {answer.message}")
    console.show_status("")
    return answers
