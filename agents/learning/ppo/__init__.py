"""The parts of proximal policy optimisation. `train/ppo.py` puts them together."""
