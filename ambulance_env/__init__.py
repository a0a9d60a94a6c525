"""Ambulance dispatch and relocation as Gymnasium environments."""

from gymnasium import register

register(
    "Ambulance/Dispatch-v0",
    entry_point="ambulance_env.envs.single:DispatchEnv",
    vector_entry_point="ambulance_env.envs.vector:DispatchVectorEnv",
)
register(
    "Ambulance/Aggregate-v0",
    entry_point="ambulance_env.envs.single:AggregateEnv",
    vector_entry_point="ambulance_env.envs.vector:AggregateVectorEnv",
)
register(
    "Ambulance/MoveUp-v0",
    entry_point="ambulance_env.moveup.env:MoveUpEnv",
    vector_entry_point="ambulance_env.moveup.vector:MoveUpVectorEnv",
)
