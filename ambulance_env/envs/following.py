"""The adapter behind `expert`, which asks a policy what it would do in an environment's state."""

import numpy as np

from ambulance_env.checks import require_integers
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.status import is_about_call
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.arrays import Bools, Ints


class Follower:
    """Asks a prepared policy for its actions on an environment's engine, without taking them."""

    def __init__(self, policy: Policy, engine: Engine) -> None:
        self._policy, self._engine = policy, engine
        self.forget()

    def forget(self) -> None:
        """Have the policy reset before it next acts, since a new batch of episodes has begun."""
        self._is_reset, self._chosen_at = False, -1

    def choices(self, offered: Bools | None = None) -> Ints:
        """Return the engine's action that the policy takes in each pending decision.

        The policy acts once for each decision, since it may have state.

        Args:
            offered: [replications, width] A mask of the actions that it may take, or None for all.

        Returns:
            [replications] The actions, with the default for kinds that the policy does not take.

        Raises:
            InputError: If the policy returns an illegal action.
        """
        engine, policy = self._engine, self._policy
        if self._chosen_at == engine.advances:
            return self._choices
        with engine._undisturbed():
            if not self._is_reset:
                policy.reset(engine)
                self._is_reset = True
            if offered is not None:
                engine.rule_out(~offered)
            if policy.nearest is not None:
                is_far = np.arange(engine.legal.shape[1]) >= policy.nearest
                is_listed = is_about_call(engine.kind)[:, None] & (engine.candidates >= 0)
                engine.rule_out(is_far & is_listed)
            actions, turns = np.zeros(engine.size, np.int64), policy.turns(engine)
            if turns.any():
                given = require_integers("actions", policy.act(engine), engine.size)
                actions = np.where(turns, given, 0)
            is_chosen = np.arange(engine.legal.shape[1]) == actions[:, None]
            if not (is_chosen & engine.legal).any(axis=1).all():
                raise InputError(f"{type(policy).__name__}.act returned an illegal action.")
        self._choices: Ints = actions
        self._chosen_at = engine.advances
        return actions

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_is_reset": False, "_chosen_at": -1}
