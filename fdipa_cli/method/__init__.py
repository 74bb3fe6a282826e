"""FDIPA: one loop, the rules that make it each method, and when to stop."""

from fdipa_cli.cones.interface import Cone
from fdipa_cli.method import centered
from fdipa_cli.method.loop import Rules
from fdipa_cli.settings import Settings


def rules_for(cone: Cone, settings: Settings) -> Rules:
    """The rules of the chosen method on this cone."""
    rules = centered.CenteredLinear if cone.kind == "lp" else centered.CenteredSemidefinite
    return rules(cone, settings.xi or centered.DEFAULT_XI)
