"""The benchmarks by name."""

from importlib import import_module
from typing import NamedTuple


class Pair(NamedTuple):
    """A benchmark that times our code beside a baseline, by a function of its name in `ratios.py`.

    Attributes:
        unit: The unit of both rates.
        rival: The name of the baseline.
    """

    unit: str
    rival: str


RATIOS = {
    "rules_vs_simpy": Pair("calls/s", "SimPy"),
    "env_vs_cartpole": Pair("steps/s", "CartPole"),
    "vector_vs_cartpole": Pair("steps/s", "CartPole x 256"),
    "city_raw_vs_cartpole": Pair("steps/s", "CartPole x 256"),
    "city_env_vs_cartpole": Pair("steps/s", "CartPole"),
    "county_vs_cartpole": Pair("steps/s", "CartPole x 256"),
    "county_v0_vs_cartpole": Pair("steps/s", "CartPole x 256"),
    "compliance_vs_closest": Pair("calls/s", "closest"),
    "qlearning_vs_closest": Pair("calls/s", "closest"),
    "ppo_vs_stock": Pair("steps/s", "stock MaskablePPO"),
}
PAIRS = RATIOS | {"threads": Pair("steps/s", "one thread")}
# These benchmarks do a fixed amount of work. Each has a module of this package and a function.
_FIXED = {
    "lee_grid": ("studies", "lee_grid"),
    "county_year": ("studies", "county_year"),
    "start_up": ("studies", "start_up"),
    "scaling": ("growth", "scaling"),
    "zone_scaling": ("growth", "zone_scaling"),
    "matrices": ("growth", "matrices"),
    "training_memory": ("growth", "training_memory"),
    "zhang": ("zhang", "measure"),
    "dynaroc": ("dynaroc", "measure"),
    "advice": ("advice", "measure"),
    "workers": ("workers", "measure"),
}
BENCHMARKS = (*PAIRS, *_FIXED)


def measure(name: str, seconds: float) -> dict[str, float]:
    """Run a benchmark and return its figures, which for a pair are `ours`, `rival` and `ratio`."""
    module, function = ("ratios", name) if name in PAIRS else _FIXED[name]
    run = getattr(import_module(f"{__package__}.{module}"), function)
    return run(seconds) if name in PAIRS else run()
