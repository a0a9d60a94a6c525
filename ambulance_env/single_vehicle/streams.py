"""The random draws of a batch of `Ambulance/MoveUp-v0`, from one stream or from one for each copy.

Each method takes a mask of the copies to draw for, [copies], and returns values for those alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.utils import seeding

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Ints
from ambulance_env.single_vehicle.dynamics import Jobs, draw_starts, serve_calls
from ambulance_env.single_vehicle.network import Network


class SharedStream(NamedTuple):
    """One generator for the whole batch, so that each kind of draw is a single array operation."""

    network: Network
    random: np.random.Generator

    def starts(self, which: Bools) -> Ints:
        """Return the nodes at which new episodes start."""
        return draw_starts(self.network, self.random, int(which.sum()))

    def starts_at_reset(self, which: Bools) -> Ints:
        """Return the chosen copies' starting nodes for `reset`, drawing one for every copy."""
        return draw_starts(self.network, self.random, len(which))[which]

    def calls(self, which: Bools, nodes: Ints) -> tuple[Bools, Jobs]:
        """Return which copies get a call in this step, [copies], and their jobs from `nodes`."""
        call = which & (self.random.random(len(which)) < self.network.call_chance)
        return call, serve_calls(self.network, self.random, nodes[call])


class SeparateStreams:
    """A generator for each copy, drawn from in the same order as a single environment's.

    Args:
        network: The model.
        parent: The generator from which copies that are given no seed derive theirs.
        copies: The size of the batch.
    """

    def __init__(self, network: Network, parent: np.random.Generator, copies: int) -> None:
        self._network, self._randoms = network, parent.spawn(copies)

    def reseed(self, seeds: Sequence[int | None], which: Bools) -> None:
        """Seed the chosen copies, except those whose seed is None, or raise an InputError."""
        if not hasattr(seeds, "__len__") or len(seeds) != len(self._randoms):
            raise InputError(f"Give one seed or {len(self._randoms)}, not {seeds!r:.60}.")
        checked = [None if s is None else require_count("A seed", s, least=0) for s in seeds]
        for copy in np.flatnonzero(which):
            if checked[copy] is not None:
                self._randoms[copy] = seeding.np_random(checked[copy])[0]

    def starts(self, which: Bools) -> Ints:
        """Return the nodes at which new episodes start."""
        randoms = (self._randoms[copy] for copy in np.flatnonzero(which))
        return np.array([draw_starts(self._network, random, 1)[0] for random in randoms], np.int64)

    starts_at_reset = starts

    def calls(self, which: Bools, nodes: Ints) -> tuple[Bools, Jobs]:
        """Return which copies get a call in this step, [copies], and their jobs from `nodes`."""
        chance, call = self._network.call_chance, which.copy()
        call[which] = [self._randoms[copy].random() < chance for copy in np.flatnonzero(which)]
        jobs = np.zeros((len(Jobs._fields), call.sum()), np.int64)
        for column, copy in enumerate(np.flatnonzero(call)):
            jobs[:, column] = np.ravel(
                serve_calls(self._network, self._randoms[copy], nodes[[copy]])
            )
        scene, end, steps, on_time = jobs
        return call, Jobs(scene, end, steps, on_time.astype(bool))
