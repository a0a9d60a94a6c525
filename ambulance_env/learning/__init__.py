"""The parts that the learners in `agents` share with the public ones in `ambulance_env.sb3`."""
