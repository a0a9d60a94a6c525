"""The rule that nearly every service follows."""

from ambulance_env.evaluation.policy import Policy


class Closest(Policy):
    """Send the unit that is expected on scene soonest."""

    decisions = ()  # It is the engine's default, so nothing needs asking.

    def choose(self, decision: object) -> int:
        """Return the default action."""
        return 0
