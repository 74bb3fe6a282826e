"""`python -m fdipa_cli` is the `fdipa` command."""

from fdipa_cli.cli import main

if __name__ == "__main__":
    main(prog_name="fdipa")
