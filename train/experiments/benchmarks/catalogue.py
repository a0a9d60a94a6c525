"""The benchmarks by name."""

from importlib import import_module
from typing import NamedTuple


class Pair(NamedTuple):
    """A benchmark that times our code beside a baseline, by a function of its name in `ratios.py`.

    Attributes:
        unit: The unit of both rates.
        rival: The name of the baseline.
        target: The ratio of our rate to the baseline's that is aimed for.
    """

    unit: str
    rival: str
    target: float


RATIOS = {
    "rules_vs_simpy": Pair("calls/s", "SimPy", 50),
    "env_vs_cartpole": Pair("steps/s", "CartPole", 0.75),
    "vector_vs_cartpole": Pair("steps/s", "CartPole x 256", 0.25),
    "city_raw_vs_cartpole": Pair("steps/s", "CartPole x 256", 0.35),
    "city_env_vs_cartpole": Pair("steps/s", "CartPole", 2.5),
    "county_vs_cartpole": Pair("steps/s", "CartPole x 256", 0.012),
    "county_v0_vs_cartpole": Pair("steps/s", "CartPole x 256", 0.0009),
    "compliance_vs_closest": Pair("calls/s", "closest", 0.1),
    "qlearning_vs_closest": Pair("calls/s", "closest", 0.02),
    "ppo_vs_stock": Pair("steps/s", "stock MaskablePPO", 25),
}
PAIRS = RATIOS | {"threads": Pair("steps/s", "one thread", 1.6)}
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
