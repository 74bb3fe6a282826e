"""`fdipa fetch`, and the choice and download of problems that `bench` shares with it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fdipa_cli.bench.suites import SUITES, Problem, Suite, load_suite, select
from fdipa_cli.cli import options as shared
from fdipa_cli.errors import InputError
from fdipa_cli.report import console
from fdipa_cli.report.files import write_file

if TYPE_CHECKING:
    from fdipa_cli.bench.store import Store

_EPILOG = """\b
Examples:
  fdipa fetch --suite netlib
  fdipa fetch --only afiro --to .
  fdipa fetch --suite all --large --data-dir ~/problems
"""

only_option = click.option(
    "--only", multiple=True, metavar="NAMES", help="Only these names or patterns, in any case, as in afiro,'sc*'."
)
large_option = click.option("--large", is_flag=True, help="Add the large problems, which --only can also name.")
data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="FDIPA_DATA",
    metavar="DIR",
    help="The public suites lie in DIR/SUITE. Default: $FDIPA_DATA.",
)


@click.command(epilog=_EPILOG, short_help="Download public problems.")
@click.option("--suite", "names", multiple=True, metavar="NAME", help=f"{', '.join(SUITES)} or all. Repeatable.")
@only_option
@large_option
@data_dir_option
@click.option(
    "--to",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write plain, uncompressed files straight into DIR.",
)
@click.option("--list", "listing", is_flag=True, help="Print the addresses and download nothing.")
@shared.quiet_option
@click.pass_context
def fetch(context: click.Context, /, names: tuple[str, ...], to: Path | None, **options: Any) -> None:
    """Download the files of a suite, check them against their checksums, and print where they are.

    They go to --data-dir if given, else to the data folders of a source checkout, else to the user's cache
    (~/.cache/fdipa on Linux, ~/Library/Caches/fdipa on macOS). A file that is there and intact is not downloaded again;
    one with a wrong checksum is replaced. A download is tried four times, with growing pauses or as the server's
    Retry-After asks. Without --suite, --only searches every suite.
    """
    if not names and not options["only"]:
        raise click.UsageError("name what to fetch with --suite or --only")
    from fdipa_cli.bench.retries import Servers
    from fdipa_cli.bench.store import Store
    from fdipa_cli.formats.text import printable

    wanted = dict.fromkeys(each for name in names or ["all"] for each in (SUITES if name == "all" else [name]))
    suites = chosen_problems([_downloadable(named_suite(name)) for name in wanted], options)
    if options["listing"]:
        for problem in (problem for suite in suites for problem in suite.problems):
            console.out(printable(problem.url))
        return
    if to is not None:
        suites = _without_namesakes(suites)
    failed, servers = False, Servers()
    for suite in suites:
        store = Store(suite, options["data_dir"], servers)
        for path in _fetch_suite(store, to, options["quiet"]):
            failed |= path is None
            if path is not None:
                console.out(printable(str(path)))
    context.exit(int(failed))


def named_suite(name: str) -> Suite:
    if name not in SUITES and not Path(name).exists():
        raise click.UsageError(f"--suite {name!r} is neither a folder nor one of {', '.join(SUITES)}")
    return load_suite(name)


def listed(values: Iterable[str]) -> list[str]:
    """The items of an option that may be repeated and may hold commas."""
    return list(dict.fromkeys(item.strip() for value in values for item in value.split(",")))


def chosen_problems(suites: Sequence[Suite], options: shared.Options) -> list[Suite]:
    """Apply --only and --large."""
    try:
        return select(suites, listed(options["only"]), options["large"])
    except InputError as error:
        raise click.UsageError(str(error)) from None


def gather(
    store: Store, find: Callable[[Problem], Path | None], folder: Path, quiet: bool
) -> Mapping[Problem, Path | InputError]:
    """Each problem's file, downloaded into `folder` unless `find` has it; or why not, which is reported here."""
    from fdipa_cli.formats.text import counted

    files: dict[Problem, Path | InputError] = {p: path for p in store.suite.problems if (path := find(p))}
    missing = [problem for problem in store.suite.problems if problem not in files]
    if not quiet and (count := sum(bool(problem.url) for problem in missing)):
        console.note(f"downloading {counted(count, 'file')} of {store.suite.name} to {folder}")
    causes, lost = set(), []
    for done, problem in enumerate(missing):
        if not quiet and console.is_terminal(sys.stderr):
            console.show_status(f"{done}/{len(missing)} done")
        try:
            files[problem] = store.download(problem, folder, partial(_announce, problem, quiet))
        except InputError as error:
            files[problem] = error
            lost += [problem] * bool(problem.url)
            if not (store.unreachable(problem) and error.cause in causes):
                console.error(str(error))
            causes.add(error.cause)
    console.show_status("")
    if lost:
        console.note(f"{counted(len(lost), 'file')} could not be downloaded. {store.advice(lost[0])}")
    return files


def _announce(problem: Problem, quiet: bool, wait: str) -> None:
    if not quiet:
        console.note(f"{problem.file}: {wait}")


def _downloadable(suite: Suite) -> Suite:
    problems = tuple(problem for problem in suite.problems if problem.url)
    if not problems:
        raise InputError("has no reference table with a url to download from", str(suite.folder))
    return replace(suite, problems=problems)


def _fetch_suite(store: Store, to: Path | None, quiet: bool) -> Iterable[Path | None]:
    from fdipa_cli.bench.store import decompressed

    files = gather(store, store.find_intact, store.folders[-1 if to else 0], quiet)
    for problem in store.suite.problems:
        source = files[problem]
        if isinstance(source, InputError):
            yield None
            continue
        target = to / problem.plain_file if to else store.folders[0] / problem.file
        if target.resolve() != source.resolve():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_file(target, decompressed(source) if to else source.read_bytes())
        yield target


def _without_namesakes(suites: Sequence[Suite]) -> list[Suite]:
    """One folder cannot hold two problems of one name (netlib and infeasible each have a greenbea); the first stays."""
    owners: dict[str, str] = {}
    for suite in suites:
        for problem in suite.problems:
            if (owner := owners.setdefault(problem.plain_file, suite.name)) != suite.name:
                console.warning(f"{problem.plain_file} is that of {owner}; {suite.name} has another, which is left out")
    return [
        replace(suite, problems=tuple(p for p in suite.problems if owners[p.plain_file] == suite.name))
        for suite in suites
    ]
