"""Solve a file, an LP built from arrays, and an SDP that a callback stops early."""

from pathlib import Path

import numpy as np

import fdipa_cli as fdipa

bakery = fdipa.read(Path(__file__).with_name("bakery.mps"))
plan = fdipa.solve(bakery)
print(f"bakery: {plan.status}, profit {plan.objective:.2f}")
for product, trays in zip(bakery.col_names, plan.x, strict=True):
    print(f"  {product}: {abs(trays):.2f}")

# The cheapest mix of two feeds that gives 8 units of protein and 9 of fibre.
diet = fdipa.LinearProgram.from_arrays(cost=[3, 2], matrix=[[2, 1], [1, 3]], row_lower=[8, 9])
print(f"diet: cost {fdipa.solve(diet, fdipa.Settings(tol=1e-9)).objective:.2f}")

# The largest eigenvalue of A is the least t with tI - A positive semidefinite. Every strictly feasible iterate gives
# an upper bound on it, so the run may stop as soon as the bound is low enough.
a = np.array([[2.0, 1.0], [1.0, 2.0]])
eigenvalue = fdipa.SemidefiniteProgram.from_arrays(cost=[1], blocks=[[a, np.eye(2)]])
early = fdipa.solve(eigenvalue, callback=lambda step: step.bound is not None and step.bound < 3.5)
print(f"largest eigenvalue: at most {early.bound:.4f} after {early.iterations} iterations")
