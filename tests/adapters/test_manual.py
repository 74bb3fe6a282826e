"""The manual's snippets and the PyPSA example print what they promise."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/modelling-tools.md").read_text(encoding="utf-8")
SNIPPETS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("host", ["cvxpy", "pyomo", "pulp", "linopy", "scipy"])
def test_snippet(host, capsys):
    pytest.importorskip(host)
    (code,) = (code for code in SNIPPETS if f"fdipa_cli.adapters.{host}" in code)
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_nodal_prices():
    pytest.importorskip("pypsa")
    network = runpy.run_path(str(ROOT / "examples/pypsa_prices.py"))["network"]
    assert network.objective == pytest.approx(6000)
    np.testing.assert_allclose(network.generators_t.p, [[60, 0], [60, 120]], atol=1e-5)
    np.testing.assert_allclose(network.buses_t.marginal_price, [[10, 10, 10], [10, 40, 70]], atol=1e-5)
