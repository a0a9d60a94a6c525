"""Ambulance dispatch and relocation as Gymnasium environments."""

from gymnasium import register

register(
    "Ambulance/MoveUp-v0",
    entry_point="ambulance_env.moveup.env:MoveUpEnv",
    vector_entry_point="ambulance_env.moveup.vector:MoveUpVectorEnv",
)
