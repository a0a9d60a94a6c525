"""Random networks for property tests."""

import numpy as np
from hypothesis import strategies as st

from ambulance_env.single_vehicle.examples import random_network


@st.composite
def networks(draw):
    size = draw(st.integers(2, 40))
    network = random_network(
        size,
        draw(st.integers(0, 10**6)),
        calls_per_hour=draw(st.sampled_from([0.5, 3, 12, 60])),
        target_minutes=draw(st.integers(0, 4)),
        step_minutes=draw(st.sampled_from([1, 2])),
        hospitals=draw(st.lists(st.integers(0, size - 1), max_size=3, unique=True)),
        transport_probability=draw(st.sampled_from([0.8, 0, 1])),
    )
    if draw(st.booleans()):  # Only the tree, whose paths are longer.
        network = network.replace(links=network.links[: size - 1])
    if draw(st.integers(0, 3)) == 3:  # Many ties.
        network = network.replace(call_probability=np.full(size, 1 / size))
    return network
