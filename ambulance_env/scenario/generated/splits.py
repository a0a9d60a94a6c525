"""Which generated cities are for training, which for validation, and which are held out."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from ambulance_env.checks import require_index
from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.generated.traits import SEEDS

CITY_SEEDS: Mapping[str, range] = MappingProxyType(
    {
        "training": range(1_000_000),
        "validation": range(1_000_000, 1_000_020),
        "test": range(2_000_000, 2_000_050),
    }
)
"""The seeds of the generated cities in each split."""


def seeds_of(cities: str | Iterable[int]) -> Sequence[int]:
    """Return the seeds of a split that is named, or those given, or raise an InputError."""
    if isinstance(cities, str):
        if cities not in CITY_SEEDS:
            raise unknown("split of the cities", cities, CITY_SEEDS)
        return CITY_SEEDS[cities]
    if not isinstance(cities, Iterable):
        raise InputError(f"cities must name a split or list seeds, as range(10), not {cities!r}.")
    seeds = cities if isinstance(cities, range) else tuple(cities)
    if not seeds:
        raise InputError("cities must list one or more seeds.")
    for seed in (seeds[0], seeds[-1]) if isinstance(seeds, range) else seeds:
        require_index("A city's seed", seed, SEEDS)
    return seeds
