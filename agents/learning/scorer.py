"""The scorer as release 1.0 named it. A file from its `--export-sb3` imports this module."""

from collections.abc import Sequence
from typing import Any

from ambulance_env import sb3
from ambulance_env.observations.layout import Column


class SharedScorerPolicy(sb3.SharedScorerPolicy):
    """The public scorer, made from the arguments that release 1.0 stored.

    Args:
        *args: The two spaces and the learning rate's schedule.
        columns: The length of a candidate's row. The columns' names were not stored.
        hidden: The widths of each network's hidden layers.
        **kwargs: The other arguments of `ambulance_env.sb3.SharedScorerPolicy`.
    """

    def __init__(
        self, *args: Any, columns: int, hidden: Sequence[int] = (64, 64), **kwargs: Any
    ) -> None:
        names = [column.name.lower() for column in Column]
        names += [f"column_{number}" for number in range(len(names), columns)]
        kwargs.update(net_arch=hidden, row_names=names)
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stored = {"columns": len(self.row_names), "hidden": self._widths["pi"]}
        return super()._get_constructor_parameters() | stored
