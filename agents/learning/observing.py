"""How a run sees the engine, which must be the same when it learns and when it acts."""

from ambulance_env.engine.batch import Engine
from ambulance_env.observations.advice import Adviser
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.shortlist import Shortlist
from ambulance_env.scenario.values import Array

from .settings import Settings


def has_shortlist(settings: Settings) -> bool:
    """Return whether a run looks at only some of the sites and moves."""
    return bool(settings.shortlist and {"post", "move_up"} & set(settings.decisions))


def make_observer(
    engine: Engine, settings: Settings, districts: int | Array, adviser: Adviser | None
) -> Observer:
    """Return the observer of a run's settings, for so many districts or for each zone's."""
    features, terms = settings.features, settings.terms
    shortlist = Shortlist.in_place(settings.shortlist) if has_shortlist(settings) else None
    return Observer(engine, "candidates", features, districts, terms, shortlist, adviser=adviser)
