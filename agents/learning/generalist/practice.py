"""One city's replications, and the TD(lambda) examples that a rollout in them gives."""

from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.loop import RESTART, SKIP
from ambulance_env.engine.state import Kind
from ambulance_env.learning.returns import lambda_returns
from ambulance_env.native.arrays import Bools, Float32s, Floats
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Horizon

from ..network import Weights
from ..settings import Settings
from .district_costs import DistrictCosts
from .scoring import GREEDY, NEAREST, TAKEN
from .values import CityValues

_USUAL_FLEET = 16  # units; `discount` and `trace` are for each call of a fleet of this size
_LONGER_WITH = 30  # units, for each of which a rollout gets its steps again
_EPISODE_CALLS = 5000
_EXAMPLES = 12  # from each replication in a rollout, since afterstates in a row are much alike
_EXPLORING_EXAMPLES = 4  # times as likely as other steps to explore, which only they learn from


class Examples(NamedTuple):
    """Afterstates of one city, with what their districts were found to be worth.

    Attributes:
        inputs: [examples, districts, inputs] The network's inputs.
        targets: [examples, districts] What it should give, plus an unknown level for each district.
        weights: [districts] The weight of each district's squared errors.
    """

    inputs: Float32s
    targets: Float32s
    weights: Float32s


class _Rollout:
    """What the replications met at `steps + 1` decisions. The last is only bootstrapped from."""

    def __init__(self, steps: int, envs: int, districts: int) -> None:
        shape = (steps, envs, districts)
        self.values = np.zeros(shape, np.float32)  # of the afterstates that were taken
        self.q_values = np.zeros((steps + 1, envs, districts), np.float32)  # of the greedy actions
        self.later_costs = np.zeros((steps, envs), np.float32)  # up to the next decision
        self.calls = np.zeros((steps, envs), np.float32)  # that arrived meanwhile
        self.minutes = np.zeros((steps, envs))  # of the week, at the next decision
        self.done, self.learnable = np.zeros((2, steps, envs), bool)
        self.inputs: dict[int, Float32s] = {}  # [envs, inputs, districts], for some of the steps


class Practice:
    """A batch of endless replications of one city, in which a network acts and explores.

    Args:
        scenario: The city. Its recorded calls are kept for evaluation, and never replayed.
        settings: The run's settings.
        seed: The seed of the calls.

    Attributes:
        steps: How many decisions a rollout takes, over all the replications.
    """

    def __init__(self, scenario: Scenario, settings: Settings, seed: int) -> None:
        terms, districts = settings.terms, district_of(scenario, settings.districts)
        horizon = Horizon(calls=_EPISODE_CALLS, random_start=7 * MINUTES_PER_DAY)
        self._engine = engine = Engine(
            scenario.replace(calls=None, horizon=horizon),
            settings.envs,
            decisions={"dispatch", *settings.decisions},
            smooth=True,
            # The districts' costs come with each dispatch, so it is asked for even if not learned.
            nearest=min(settings.nearest, NEAREST) if "dispatch" in settings.decisions else 1,
            stations_only=True,
            **terms._asdict(),
        )
        engine.reset(seed, stream="training")
        self._values = CityValues(engine, terms, districts, settings.shortlist)
        self._district_costs = DistrictCosts(engine, districts)
        on_duty = self._values.on_duty
        self._length = settings.rollout * (1 + int(on_duty / _LONGER_WITH))
        self.steps = self._length * settings.envs
        # A move matters until the unit is next sent, and in a larger fleet that is more calls away.
        self._gamma = settings.discount ** (_USUAL_FLEET / on_duty)
        self._lambda = settings.trace ** (_USUAL_FLEET / on_duty)
        self._noise: float | None = None

    def examples(self, weights: Weights, epsilon: float, random: np.random.Generator) -> Examples:
        """Take one rollout, and return examples from it.

        Args:
            weights: The network to act by and to bootstrap from.
            epsilon: The share of the actions to draw at random from the shortlist.
            random: The source of those draws.

        Returns:
            The examples, of which there may be none.
        """
        values = self._values
        values.load(weights)
        rollout = self._roll_out(epsilon, random)
        targets = self._targets(rollout) / values.scale
        steps, learnable = list(rollout.inputs), rollout.learnable
        changing = np.stack([rollout.inputs[step] for step in steps])[learnable[steps]]
        traits = np.broadcast_to(values.traits, (len(changing), *values.traits.shape))
        errors = (targets - rollout.values / values.scale)[steps][learnable[steps]]
        return Examples(
            inputs=np.concatenate([changing.swapaxes(1, 2), traits], axis=2),
            targets=targets[steps][learnable[steps]],
            weights=(values.shares * self._weight(errors)).astype(np.float32),
        )

    def _roll_out(self, epsilon: float, random: np.random.Generator) -> _Rollout:
        """Step every replication, and record the values and costs."""
        engine, length = self._engine, self._length
        rollout = _Rollout(length, engine.size, len(self._values.shares))
        # The last quarter gives no examples, since their returns would be cut short.
        tail = length // 4
        kept = np.linspace(0, length - tail, _EXAMPLES, endpoint=False).astype(int).tolist()
        for step in range(length + 1):
            chance = epsilon * (_EXPLORING_EXAMPLES if step in kept else 1)
            explores = random.random(engine.size) < chance
            draws = np.where(explores, random.random(engine.size), -1.0)
            found = self._values.experience(draws, with_inputs=step in kept)
            costs = found.costs[GREEDY, :, None] + self._district_costs()
            rollout.q_values[step] = found.values[GREEDY] - costs
            if step == length:
                break
            rollout.values[step] = found.values[TAKEN]
            if step in kept:
                rollout.inputs[step] = found.inputs

            before = engine.arrived.copy()
            engine.step(found.actions)
            rollout.later_costs[step] = engine.cost - found.costs[TAKEN]
            rollout.calls[step] = engine.arrived - before
            rollout.minutes[step] = engine.start + engine.now
            rollout.learnable[step] = self._has_settled()
            done = rollout.done[step] = engine.done
            if done.any():
                rollout.learnable[max(0, step - tail) : step + 1, done] = False
                engine._number_next(done, engine.size)
                engine.advance(np.where(done, RESTART, SKIP))
        return rollout

    def _has_settled(self) -> Bools:
        """Return where the last afterstate was not one that a move or dispatch follows at once."""
        engine = self._engine
        at_once = (engine.kind == Kind.MOVE_UP.value) | (engine.kind == Kind.DISPATCH.value)
        return (engine.elapsed > 0) | ~at_once

    def _targets(self, rollout: _Rollout) -> Float32s:
        """Return each district's TD(lambda) target for each afterstate: [steps, envs, districts].

        The discount is for each call, and applies after the cost of the next decision.
        """
        calls, not_done = rollout.calls[..., None], ~rollout.done[..., None]
        returns = self._gamma**calls * rollout.q_values[1:] - rollout.later_costs[..., None]
        td_errors = (returns - rollout.values) * not_done
        td_errors -= _usual_errors(td_errors, rollout.calls * ~rollout.done, rollout.minutes)
        # With values of 0, the lambda-return is the discounted sum of the errors.
        return rollout.values + lambda_returns(
            rewards=td_errors,
            values=np.zeros(()),
            next_values=np.zeros(()),
            durations=calls,
            not_done=not_done,
            gamma=self._gamma,
            gae_lambda=self._lambda,
        ).astype(np.float32)

    def _weight(self, errors: Float32s) -> float:
        """Return the weight of this city's errors, so that the noisiest do not drown the rest."""
        if not len(errors):
            return 0.0
        noise = float(errors.var(axis=0) @ self._values.shares) ** 0.5 + 1e-4
        self._noise = 0.7 * (self._noise or noise) + 0.3 * noise
        return 100 * (0.03 / max(self._noise, 0.7 * noise)) ** 1.5


def _usual_errors(td_errors: Float32s, calls: Float32s, minutes: Floats) -> Float32s:
    """Fit each district's mean TD error for each call, as a smooth function of the time of day.

    No policy changes when calls come, so taking this out leaves the ranking of actions as it was.
    It frees the network from learning each district's level, which differs from city to city.

    Args:
        td_errors: [steps, envs, districts] The errors.
        calls: [steps, envs] How many calls arrived in each step.
        minutes: [steps, envs] The time at its end.

    Returns:
        [steps, envs, districts] The fitted errors.
    """
    angle = 2 * np.pi / MINUTES_PER_DAY * minutes.ravel()
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
    times = np.column_stack([np.ones_like(angle), *waves])
    by_call, errors = times * calls.reshape(-1, 1), td_errors.reshape(len(times), -1)
    ridge = np.diag([1e-3] + [10.0] * len(waves))
    levels = np.linalg.solve(times.T @ by_call + ridge, times.T @ errors)
    return (by_call @ levels).reshape(td_errors.shape).astype(np.float32)
