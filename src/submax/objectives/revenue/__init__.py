"""Seeds in a social network, and what their neighbours will pay."""

from submax.objectives.revenue.objective import Revenue

__all__ = ["Revenue"]
