"""The `fdipa` command as a process, also run by `python -m fdipa_cli`."""

import gc

from fdipa_cli.system.collector import loading_code


def run() -> None:
    with loading_code():
        from fdipa_cli.cli import main
        from fdipa_cli.system.background import exit_if_lingering
    try:
        main(prog_name="fdipa")
    except SystemExit as ending:
        if isinstance(ending.code, int):
            exit_if_lingering(ending.code)
        gc.freeze()  # Python would free the modules one object at a time, just before the system frees them all.
        raise


if __name__ == "__main__":
    run()
