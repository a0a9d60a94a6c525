"""Compare policies across many generated cities, as a measure of how they generalise."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike
from ambulance_env.evaluation.comparison import Comparison, evaluate
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.evaluation.measures import MEASURES
from ambulance_env.evaluation.text import aligned
from ambulance_env.scenario.generated.city import generate_city
from ambulance_env.scenario.generated.splits import seeds_of

_MOST_CITIES = 10_000


@dataclass(frozen=True)
class Generalisation:
    """How several policies did in each of many cities.

    Attributes:
        by_city: The `Comparison.summary()` of each city.
    """

    by_city: tuple[dict[str, Any], ...]

    def summary(self) -> dict[str, Any]:
        """Estimate every measure, and its change from the first policy's, with 95% intervals.

        Each city counts once, whatever its size. The intervals are over cities, so they hold for
        the mean of all that could be generated.

        Returns:
            The `cities` by name, and `results` with an entry for each policy, as a `Comparison`
            has. Its `cities_worse` counts those where it is clearly less often on time than the
            first policy: where that city's own interval is below 0.
        """
        by_policy = zip(*(city["results"] for city in self.by_city), strict=True)
        return {
            "cities": [city["scenario"] for city in self.by_city],
            "results": [_over_cities(results) for results in by_policy],
        }

    def __repr__(self) -> str:
        rows = [("policy", "on time, %", "change", "cities worse", "relocations a day")] + [
            (
                result["policy"],
                spell(result["on_time"], 1, 100),
                spell(result["change"]["on_time"], 2, 100, "+"),
                f"{result['cities_worse']} of {len(self.by_city)}",
                spell(result["relocations_per_day"], 0),
            )
            for result in self.summary()["results"]
        ]
        return "\n".join(aligned(rows))


def _over_cities(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return one policy's entry in a summary, from its entries in those of the cities."""
    names = [name for name in MEASURES if name != "calls"]
    changes = [result["change"] for result in results]
    return {
        "policy": results[0]["policy"],
        "calls": sum(result["calls"] for result in results),
        **{name: interval([result[name]["mean"] for result in results]) for name in names},
        "change": {name: interval([change[name]["mean"] for change in changes]) for name in names},
        "cities_worse": sum(change["on_time"]["high"] < 0 for change in changes),
        "masked_actions": sum(result["masked_actions"] for result in results),
    }


def evaluate_on_cities(
    policies: Sequence[PolicyLike],
    cities: str | Iterable[int] = "test",
    *,
    traits: Mapping[str, Any] | None = None,
    days: float = 7,
    replications: int = 4,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[Comparison], None] | None = None,
) -> Generalisation:
    """Run `evaluate` in each of many generated cities: by default the 50 that are held out.

    Args:
        policies: Each is anything that `load_policy` takes. The first is the baseline.
        cities: "test", "validation", or the cities' seeds.
        traits: The values of any traits that all the cities are to share, as in `generate_city`.
        days: The days counted in each replication.
        replications: How many independent runs each policy gets in each city.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core.
        progress: Is given each city's comparison when it is finished.

    Returns:
        The results. Print them for a table, or take their `summary()`.

    Raises:
        InputError: If an argument is wrong, or a policy returns an action that it may not.
    """
    seeds, seed = seeds_of(cities), require_count("seed", seed, least=0)
    if len(seeds) > _MOST_CITIES:
        raise InputError(
            f"That is {len(seeds):,} cities, and at most {_MOST_CITIES:,} can be evaluated. For "
            "some of the training cities, give their seeds, as in cities=range(50)."
        )
    summaries = []
    for city_seed in seeds:
        city = generate_city(city_seed, **(traits or {}))
        # With one seed of calls for all, the cities would share their luck.
        calls = int(np.random.SeedSequence([seed, city_seed]).generate_state(1)[0])
        comparison = evaluate(
            city, policies, days=days, replications=replications, seed=calls, workers=workers
        )
        summaries.append(comparison.summary())
        if progress:
            progress(comparison)
    return Generalisation(tuple(summaries))
