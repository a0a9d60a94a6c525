"""Optimal, benchmark and learned policies for one ambulance on a network.

`agents.moveup` has its public names.
"""
