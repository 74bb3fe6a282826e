"""The linters read only Python, so the Cython sources are held to the import rules here."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "fdipa_cli"
SOURCES = sorted(path for suffix in ("pyx", "pxi", "pxd") for path in PACKAGE.rglob(f"*.{suffix}"))
TOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]
LAYERS, JUDGE = TOOLS["importlinter"]["contracts"]


def imports():
    """Pairs of the package that imports or cimports, and another that it takes from."""
    for path in SOURCES:
        own = path.relative_to(PACKAGE).parts[0]
        others = re.findall(r"^\s*(?:from|c?import) fdipa_cli(?:\.| c?import )(\w+)", path.read_text("utf-8"), re.M)
        yield from ((own, other) for other in others if other != own)


def test_kernels_import_only_from_lower_layers():
    depths = {name: depth for depth, layer in enumerate(LAYERS["layers"]) for name in layer.split(" | ")}
    assert {(own, other) for own, other in imports() if depths[other] <= depths[own]} == set()


def test_the_kernels_of_the_judge_share_no_code_with_the_solver():
    used = {f"fdipa_cli.{other}" for own, other in imports() if own == "verify"}
    assert used
    assert used.isdisjoint(JUDGE["forbidden_modules"])
