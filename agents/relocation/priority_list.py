"""The priority list of Zhang's thesis (2012)."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind, Sims, sim_at
from ambulance_env.evaluation.policy import CompiledPolicy
from ambulance_env.native.arrays import Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.tables.table import read_table

from .coverage import station_zones
from .crews import is_far_from_home, is_in_place
from .station_lists import ListSettings, Rows, read_stations, station_names


@dataclass
class PriorityList(ListSettings, CompiledPolicy):
    """Send each freed unit to the first entry of a list of stations that is not yet filled.

    A station may be listed several times. A free unit that is at or bound for it fills its first
    entry that no other does. Nobody else moves.

    Args:
        busy: The chance that a unit is busy, for making a list by expected coverage.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: A file with the column `station`, in place of a list that is made.
        fade: How gradually cover ends, as `ListSettings` describes.
        delay_cost: What each minute less of driving is worth, where cover is worth 1.
        order: The list's stations by number, from 0, as a search gives them.

    Raises:
        InputError: If both a file and the settings for making a list are given.
    """

    decisions = ("post",)
    stations_only = True

    def rows(self, scenario: Scenario) -> Rows:
        """Return a row for each entry, with its rank and its station."""
        names, stations = station_names(scenario), self.listed(scenario)
        return [{"rank": rank, "station": names[each]} for rank, each in enumerate(stations, 1)]

    def reset(self, engine: Engine) -> None:
        """Make or read the list."""
        super().reset(engine)
        scenario = engine.scenario
        if self.table is None:
            self._stations = self.listed(scenario)
        else:
            self._stations = read_stations(read_table(self.table), scenario)
        zones = station_zones(scenario)[self._stations]
        self._ranks = np.tril(zones[:, None] == zones).sum(axis=1)

    def act(self, engine: Engine) -> Ints:
        """Return the station for each unit that has just finished a job."""
        actions = np.zeros(engine.size, np.int64)
        _choose(self.sims_of(engine), self._stations, self._ranks, actions)
        return actions


@kernel
def _choose(sims: Sims, stations: Ints, ranks: Ints, actions: Ints) -> None:
    """Choose the first legal entry whose zone has fewer free units than the entry's rank there."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.turn != Kind.POST:
            continue
        for entry in range(len(stations)):
            action, there = 1 + stations[entry], 0
            for unit in sim.units:
                there += is_in_place(unit) and unit.destination == sim.zones[action]
            is_vacant = there < ranks[entry] and sim.legal[action]
            if is_vacant and not is_far_from_home(sim, sim.unit, sim.zones[action]):
                actions[index] = action
                break
