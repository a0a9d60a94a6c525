"""What an agent sees of the pending decision.

An observation is flat: one row of features for each action, and then the context, which describes
the state as a whole. The pieces fit together in this order.

1. `layout.py` names the features and gives their columns.
2. `forecasts.py` says where and when each unit will be free. `actions.py` does the same for the one
unit that each action changes, which gives that action's afterstate.
3. `fields.py` and `service.py` compute the features from those forecasts.
4. `candidates.py` is the kernel that runs all this, and `Observer` is its Python interface.

Two times recur. The *target* is the most urgent priority's response target. The *reach* is the
longest drive that meets it, after the mean dispatch delay and turn-out.
"""
