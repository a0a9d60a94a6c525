"""The parts of Q-learning, over afterstates or in a table. See also `train/qlearning.py`."""
