"""Zhang, Mason and Philpott's model of one ambulance on a network, and its environment."""

from ambulance_env.single_vehicle.catalogue import EXAMPLES, load_network
from ambulance_env.single_vehicle.network import Network

__all__ = ["EXAMPLES", "Network", "load_network"]
