"""Zhang, Mason and Philpott's model of one ambulance on a network.

`ambulance_env.moveup` has its public names.
"""
