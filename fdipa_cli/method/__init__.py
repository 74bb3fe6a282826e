"""FDIPA: one loop, the rules that make it each method, and when to stop."""

from fdipa_cli.cones.interface import Cone
from fdipa_cli.method import centered, thesis
from fdipa_cli.method.loop import Rules
from fdipa_cli.settings import Method, Settings


def rules_for(cone: Cone, settings: Settings) -> Rules:
    """The rules of the chosen method on this cone."""
    linear = cone.kind == "lp"
    if settings.method == Method.CENTERED:
        rules = centered.CenteredLinear if linear else centered.CenteredSemidefinite
        return rules(cone, settings.xi or centered.DEFAULT_XI)
    return (thesis.ThesisLinear if linear else thesis.ThesisSemidefinite)(cone, thesis.Parameters.of(settings))
