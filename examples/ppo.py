"""Masked PPO on a task of the benchmark, in one file that is meant to be copied and changed.

It is laid out in the manner of CleanRL. From ambulance_env it needs only the registered ids,
`Agent` and `score`.

    python examples/ppo.py --task Ambulance/GridCornered-v0 --seeds 3
"""

import argparse
from dataclasses import asdict, dataclass

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

import ambulance_env


@dataclass(frozen=True)
class Settings:
    """The settings of a run. Each is a flag too, such as `--total-steps`."""

    task: str = "Ambulance/GridCornered-v0"
    seeds: int = 1  # how many agents to train, for an interval over training seeds
    total_steps: int = 1_000_000  # for each seed, summed over the envs
    num_envs: int = 256
    num_steps: int = 32  # of each env, between updates
    minibatches: int = 8
    epochs: int = 3  # passes over each rollout
    hidden: int = 64  # the width of the networks' two hidden layers
    learning_rate: float = 2e-3  # It falls to 0 over the run.
    gamma: float = 0.95
    gae_lambda: float = 0.5
    clip_range: float = 0.2
    entropy_coef: float = 0.01
    value_coef: float = 0.5
    max_grad_norm: float = 0.5


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Return a network with two hidden layers, whose outputs start at 0."""
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    first, second = nn.Linear(inputs, hidden), nn.Linear(hidden, hidden)
    return nn.Sequential(first, nn.Tanh(), second, nn.Tanh(), last)


class ActorCritic(nn.Module):
    """A policy over the legal actions, and an estimate of each observation's return."""

    def __init__(self, observation_size: int, actions: int, hidden: int) -> None:
        super().__init__()
        self.actor = mlp(observation_size, hidden, actions)
        self.critic = mlp(observation_size, hidden, 1)

    def policy(self, observations: Tensor, masks: Tensor) -> Categorical:
        """Return the actions' distributions for [n, size] observations and [n, actions] masks."""
        logits = self.actor(observations).masked_fill(~masks, -1e8)
        return Categorical(logits=logits, validate_args=False)

    def value(self, observations: Tensor) -> Tensor:
        """Return the [n] values of [n, size] observations."""
        return self.critic(observations).squeeze(-1)

    @torch.no_grad()
    def act(self, observations: np.ndarray, masks: np.ndarray) -> Tensor:
        """Return the likeliest legal action of each row. This is the function that is scored."""
        return self.policy(torch.tensor(observations), torch.tensor(masks)).logits.argmax(dim=1)


def train(settings: Settings, seed: int) -> ActorCritic:
    """Train one agent, and print the mean reward of a step as it goes."""
    torch.manual_seed(seed)
    steps, num_envs = settings.num_steps, settings.num_envs
    # By default Gymnasium resets on the next step, which would put a dummy step in the rollout.
    envs = gym.make_vec(settings.task, num_envs, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    size, num_actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
    model = ActorCritic(size, num_actions, settings.hidden)
    optimizer = torch.optim.Adam(model.parameters(), settings.learning_rate, eps=1e-5)

    observations = torch.zeros(steps, num_envs, size)
    masks = torch.zeros(steps, num_envs, num_actions, dtype=torch.bool)
    actions = torch.zeros(steps, num_envs, dtype=torch.long)
    log_probs, rewards, values, ended, final_values, advantages = torch.zeros(6, steps, num_envs)

    # Env i takes the seed plus i, so the runs' seeds are spaced for them to share no calls.
    observation, info = envs.reset(seed=seed * num_envs)
    updates = max(1, settings.total_steps // (steps * num_envs))
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - update / updates)

        # Collect a rollout.
        final_values.zero_()
        with torch.no_grad():
            for t in range(steps):
                observations[t] = torch.tensor(observation)
                masks[t] = torch.tensor(info["action_mask"])
                policy = model.policy(observations[t], masks[t])
                actions[t] = policy.sample()
                log_probs[t], values[t] = policy.log_prob(actions[t]), model.value(observations[t])
                observation, reward, _, truncated, info = envs.step(actions[t].numpy())
                rewards[t], ended[t] = torch.tensor(reward), torch.tensor(truncated)
                # Episodes never terminate. They are cut short, so the last observation has a value.
                if truncated.any():
                    last = torch.tensor(np.stack(info["final_obs"][truncated]))
                    final_values[t, truncated] = model.value(last)
            next_value = model.value(torch.tensor(observation))

        # Estimate the advantages by GAE. Taking off the mean reward keeps the values near 0.
        mean_reward, advantage = rewards.mean(), torch.zeros(num_envs)
        for t in reversed(range(steps)):
            going_on = 1 - ended[t]
            future = going_on * next_value + final_values[t]
            td_error = rewards[t] - mean_reward + settings.gamma * future - values[t]
            advantage = td_error + settings.gamma * settings.gae_lambda * going_on * advantage
            advantages[t], next_value = advantage, values[t]
        returns = advantages + values
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        # Descend the clipped objective.
        rollout = (observations, masks, actions, log_probs, advantages, returns)
        for _ in range(settings.epochs):
            for rows in torch.randperm(steps * num_envs).chunk(settings.minibatches):
                seen, legal, taken, old_log_probs, gains, targets = (
                    each.flatten(0, 1)[rows] for each in rollout
                )
                policy = model.policy(seen, legal)
                ratio = (policy.log_prob(taken) - old_log_probs).exp()
                clipped = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
                loss = (
                    -torch.minimum(ratio * gains, clipped * gains).mean()
                    - settings.entropy_coef * policy.entropy().mean()
                    + settings.value_coef * (model.value(seen) - targets).square().mean()
                )
                optimizer.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(model.parameters(), settings.max_grad_norm)
                optimizer.step()

        if update % 10 == 0:
            print(f"seed {seed}, step {(update + 1) * steps * num_envs}: reward {mean_reward:.3f}")
    envs.close()
    return model


def main() -> None:
    """Train an agent for each seed, and place them among the benchmark's references."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in asdict(Settings()).items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, type=type(default), default=default, help="default: %(default)s")
    settings = Settings(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # The networks are too small to gain from more.

    models = [train(settings, seed) for seed in range(settings.seeds)]
    agents = [ambulance_env.Agent(model.act, name="ppo") for model in models]
    print(ambulance_env.score({settings.task: agents}))


if __name__ == "__main__":
    main()
