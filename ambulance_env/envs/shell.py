"""What the single and the vector environments share: their spaces, infos, rendering and forks."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

from gymnasium import spaces

from ambulance_env.envs.tasks import Task, fork
from ambulance_env.errors import unknown
from ambulance_env.evaluation.measures import MEASURES, measures, records

if TYPE_CHECKING:
    from ambulance_env.rendering.viewer import Viewer

NO_MEASURES: dict[str, float] = dict.fromkeys(MEASURES, 0.0) | {"calls": 0, "masked_actions": 0}
"""`info["measures"]` of `Dispatch-v1` until an episode ends."""


class TaskShell:
    """The base of the single and the vector environments, which hand their work to a `Task`.

    Attributes:
        engine: The simulator, with one replication for each env. Its arrays are read-only.
        scenario: The service that is simulated.
        has_started: Whether `reset` has been called.
    """

    metadata: dict[str, Any]
    render_mode: str | None
    _task_type: ClassVar[Any]
    _same_keys: ClassVar[bool] = False  # whether `info` has all its keys at every step

    def _open(
        self, size: int, render_mode: str | None, *args: Any, **arguments: Any
    ) -> spaces.Space[Any]:
        """Make the task, and return the space of one env's observations."""
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self.has_started = render_mode, False
        self.task: Task = self._task_type(size, *args, **arguments)
        self.engine, self.scenario = self.task.engine, self.task.engine.scenario
        self._action_count = int(self.task.action_space.n)
        self._viewer: Viewer | None = None
        self._as_dict = bool(arguments.get("dict_observation"))
        if not self._as_dict:
            return self.task.observation_space
        mask = spaces.MultiBinary(self._action_count)
        return spaces.Dict(observation=self.task.observation_space, action_mask=mask)

    def _measures(self, index: int) -> dict[str, float]:
        """Return the measures of one env's episode, which has just ended."""
        found = measures(records(self.engine, index))
        if self._same_keys:
            found["masked_actions"] = int(self.engine._state["masked_count"][index])
        return found

    def _open_viewer(self) -> "Viewer":
        if self._viewer is None:
            from ambulance_env.rendering.viewer import Viewer

            self._viewer = Viewer(self.engine, str(self.render_mode), self.metadata["render_fps"])
        return self._viewer

    def fork(self, seed: int | None = None) -> Self:
        """Return a copy with the same present and a new future, as tree search needs.

        The calls to come are drawn again, and so is the rest of each delay and stay that is under
        way. `copy.deepcopy` keeps those, so a search on such a copy sees the future.

        Args:
            seed: The seed of the new draws. Forks of one state with one seed meet the same calls,
                so they compare actions on common random numbers. By default it is random.

        Returns:
            The new environment, without wrappers, at the same pending decision.

        Raises:
            InputError: If the scenario replays recorded calls.
        """
        return fork(self, seed)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}
