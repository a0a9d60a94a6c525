"""How a run sees the engine, which must be the same when it learns and when it acts."""

from ambulance_env.engine.batch import Engine
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.shortlist import Shortlist
from ambulance_env.scenario.values import Array

from .settings import Settings


def make_observer(engine: Engine, settings: Settings, districts: int | Array) -> Observer:
    """Return the observer of a run's settings, for so many districts or for each zone's."""
    features, terms = settings.features, settings.terms
    places_units = {"post", "move_up"} & set(settings.decisions)
    shortlist = (
        Shortlist.in_place(settings.shortlist) if settings.shortlist and places_units else None
    )
    return Observer(engine, "candidates", features, districts, terms, shortlist)
