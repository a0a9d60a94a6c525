"""A whole learner in one file: a bandit that learns which rank of unit is best to send."""

import numpy as np

from agents.learning.learner import Learner
from agents.learning.policies import CandidatePolicy
from agents.learning.settings import Settings
from agents.learning.training_envs import TrainingEnvs, random_legal_actions


class BanditSettings(Settings):
    ranks: int = 3


class Bandit(Learner):
    def __init__(self, scenario, settings, steps):
        super().__init__(scenario, settings, steps)
        self.envs = TrainingEnvs(scenario, settings, steps)
        self.envs.reset(seed=self.envs.seed)
        self.random = np.random.default_rng(self.envs.seed)
        self.rewards, self.pulls = np.zeros(settings.ranks), np.zeros(settings.ranks)

    def update(self):
        masks = self.envs.action_masks()[:, : self.settings.ranks]
        actions = random_legal_actions(masks, self.random)
        np.add.at(self.rewards, actions, self.envs.step(actions)[1])
        np.add.at(self.pulls, actions, 1)
        self.steps += self.settings.envs
        return {"pulls": self.pulls.sum()}

    def weights(self):
        return {"rewards": self.rewards.copy(), "pulls": self.pulls.copy()}

    def restore(self, state):
        self.rewards[:], self.pulls[:] = state["rewards"], state["pulls"]


class BestRank(CandidatePolicy):
    def legal_scores(self, observations, masks):
        means = np.full(masks.shape[1], -np.inf)
        means[: self.settings.ranks] = self.weights["rewards"] / self.weights["pulls"]
        return means[masks.nonzero()[1]]
