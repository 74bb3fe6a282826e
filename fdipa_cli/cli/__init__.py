"""The `fdipa` command. Its modules import NumPy, rich and the solver inside their functions, to keep `--help` quick."""

import signal
from importlib import import_module
from typing import Any

import click

from fdipa_cli import __version__
from fdipa_cli.batch import ClusterError
from fdipa_cli.errors import InputError
from fdipa_cli.report import console

#: The module that defines each.
_COMMANDS = {
    "solve": "cli.solve",
    "info": "cli.info",
    "verify": "cli.verify",
    "bench": "bench.command",
    "fetch": "bench.fetch_command",
}

_EPILOG = """\b
Examples:
  fdipa solve model.mps
  fdipa solve *.dat-s --jobs 4 --json --solution 'out/{name}.json'
  fdipa verify model.mps solution.json
  fdipa bench --suite netlib

\b
Shell completion (likewise zsh_source and fish_source):
  eval "$(_FDIPA_COMPLETE=bash_source fdipa)"
"""


class _Commands(click.Group):
    """Loads only the command that runs, and ends every expected failure with one line and its exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = _COMMANDS.get(cmd_name)
        return getattr(import_module(f"fdipa_cli.{module}"), cmd_name) if module else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(128 + signal.SIGINT)
        except BrokenPipeError:
            ctx.exit(128 + signal.SIGPIPE)
        except (InputError, ClusterError) as error:
            console.error(str(error))
        except OSError as error:
            console.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            console.error("out of memory")
        raise click.exceptions.Exit(1)


@click.group(cls=_Commands, name="fdipa", epilog=_EPILOG, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "--version", message="fdipa %(version)s")
def main() -> None:
    """Solve linear and semidefinite programs with FDIPA, a feasible-direction interior-point algorithm."""
