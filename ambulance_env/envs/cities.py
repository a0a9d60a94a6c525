"""The environment in which every episode is in another generated city."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium

from ambulance_env.envs.settings import CITIES_DEFAULTS
from ambulance_env.envs.single import DispatchEnvV1
from ambulance_env.errors import ArgumentError, InputError
from ambulance_env.scenario.generated.city import generate_city
from ambulance_env.scenario.generated.splits import seeds_of


class CitiesEnv(DispatchEnvV1):
    """`Ambulance/Cities-v0`: `Dispatch-v1`, in another generated city at each reset.

    Action, observation, reward, end and info are as in `DispatchEnvV1`, and the spaces are the same
    in every city. By default the agent dispatches, posts and moves up, sees every group of
    features, and is paid as in the benchmark's cities: for calls on time, less small costs of delay
    and relocation.

    Start: a city is picked at random, and so are its calls. `reset(seed=s)` fixes both, for this
    episode and those that follow. `scenario` is the city of the present episode.

    It takes `DispatchEnvV1`'s arguments but for `scenario` and `ambulances`, and these.

    Args:
        cities: The split to pick from (training, validation or test), or the cities' seeds.
        traits: The values of any traits that all the cities are to share, as in `generate_city`.
    """

    def __init__(
        self,
        cities: str | Iterable[int] = "training",
        traits: Mapping[str, Any] | None = None,
        *,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        if refused := arguments.keys() & {"scenario", "ambulances"}:
            raise ArgumentError(
                f"Cities-v0 generates its scenarios, and got an unexpected keyword argument "
                f"{max(refused)!r}. Choose them with cities=[17] or traits={{'ambulances': 20}}."
            )
        self._seeds, self._traits = seeds_of(cities), dict(traits or {})
        self._arguments = CITIES_DEFAULTS | arguments
        first = generate_city(self._seeds[0], **self._traits)
        super().__init__(first, render_mode=render_mode, **self._arguments)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in a new city, and run it to its first decision after the warm-up.

        Args:
            seed: Fixes the cities and the calls from here on.
            options: `city` is the seed of the city to play, in place of one picked at random.

        Returns:
            The observation and the info.

        Raises:
            InputError: If the environment's arguments give this city spaces of another size.
        """
        gymnasium.Env.reset(self, seed=seed)
        random = self.np_random
        picked = self._seeds[int(random.integers(len(self._seeds)))]
        calls = int(random.integers(2**62))
        city = generate_city((options or {}).get("city", picked), **self._traits)
        self.close()
        space = self._open(1, self.render_mode, city, **self._arguments)
        if (space, self.task.action_space) != (self.observation_space, self.action_space):
            raise InputError(
                f"With these arguments the spaces depend on the city, and those of {city.name} "
                "differ from the first city's. Leave observation, features and shortlist as they "
                "are, or fix the sizes that matter with traits."
            )
        return self._begin(*self.task.reset(calls))
