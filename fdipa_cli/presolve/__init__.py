"""Shrink an LP before it is solved, and carry a solution back."""

from fdipa_cli.presolve.reduction import Reduction, presolve

__all__ = ["Reduction", "presolve"]
