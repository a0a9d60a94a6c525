"""Learners, the policies that they make, and runs on disk.

`registry.py` lists the learners and says how to add one. Loading a trained policy needs no torch.
"""
