"""The generalist: a value of afterstates that holds in any city, and the policies that use it.

The pieces fit together in this order.

1. `costs.py` and `city.py` put a scenario in terms that mean the same everywhere.
2. `tracks.py` forecasts each unit in four *views* of the future, and `fleet.py` turns those into
   each district's expected cost, before and after an action.
3. `moves.py` shortlists relocations, and `scoring.py` values the actions with the network.
4. `values.py` is the Python interface to all that, and `policy.py` acts on it.
   `pricing.py` keeps a policy within a number of relocations a day.
5. `district_costs.py` and `practice.py` make the examples that `train/generalist.py` learns from.
"""
