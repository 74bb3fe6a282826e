"""Model a transport problem in PuLP, solve it with the fdipa command, and load the answer back."""

import json
import subprocess
import tempfile
from pathlib import Path

import pulp

supply = {"north": 60, "south": 80}
demand = {"hills": 30, "lake": 40, "coast": 50}
cost = {"north": {"hills": 4, "lake": 6, "coast": 9}, "south": {"hills": 8, "lake": 7, "coast": 3}}

problem = pulp.LpProblem("transport", pulp.LpMinimize)
ship = {(plant, town): pulp.LpVariable(f"{plant}_{town}", lowBound=0) for plant in supply for town in demand}
problem += pulp.lpSum(cost[plant][town] * tonnes for (plant, town), tonnes in ship.items())
for plant, limit in supply.items():
    problem += pulp.lpSum(ship[plant, town] for town in demand) <= limit, plant
for town, order in demand.items():
    problem += pulp.lpSum(ship[plant, town] for plant in supply) >= order, town

with tempfile.TemporaryDirectory() as folder:
    model, answer = Path(folder, "transport.mps"), Path(folder, "transport.json")
    problem.writeMPS(model)
    subprocess.run(["fdipa", "solve", model, "--solution", answer], check=True)
    problem.assignVarsVals(json.loads(answer.read_text())["x"])

print(f"\nTotal cost {pulp.value(problem.objective):.2f}")
for (plant, town), tonnes in ship.items():
    if round(tonnes.value(), 2):
        print(f"{plant} to {town}: {tonnes.value():.2f}")
