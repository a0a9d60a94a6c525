"""The Gymnasium environments on the engine.

A `Task` defines the actions, observations and rewards of a batch of replications. `single.py` wraps
a batch of one in Gymnasium's `Env` interface, and `vector.py` wraps any batch in `VectorEnv`.
"""
