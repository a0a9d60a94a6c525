"""The training loop: learn, validate, keep the best, checkpoint."""

import json
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning import runs
from agents.learning.learner import Learner
from agents.learning.policies import trained_policy
from agents.learning.registry import entry_of, resolve
from agents.learning.settings import Settings
from agents.learning.torch_tools import one_thread
from agents.learning.training_envs import environment_of
from agents.learning.tuned import tuned_settings
from ambulance_env.errors import InputError, OverloadWarning
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.workers import worker_limit
from ambulance_env.files import require_unused, whole_file
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.curves import Curves, Validator

Progress = Callable[[int, int, dict[str, float]], None]
"""A function that is given the steps done, the steps in all, and the latest validation."""


def make_learner(scenario: Scenario, settings: Settings, steps: int = 0) -> Learner:
    """Return the learner that the settings name, for a run that has already taken `steps`."""
    return resolve(entry_of(settings.learner, settings.choose).learner)(scenario, settings, steps)


def train(
    learner: str,
    scenario: ScenarioLike,
    out: str | Path,
    *,
    resume: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Policy:
    """Train a policy into a run folder, validating and checkpointing on the way.

    Args:
        learner: `ppo`, `qlearning`, `generalist` or `adaptive`.
        scenario: A scenario, its name or its folder. Training draws its own calls from the demand.
        out: The run's folder, which must be new or empty unless `resume` is set.
        resume: Carry on the run in `out` from its last checkpoint, or start one if there is none.
        progress: Called after each update with the steps done, the steps in all, and the measures
            of the latest validation, which are empty before the first.
        workers: The most processes that validation uses. By default there is one for each core.
            The result is the same for any number.
        **settings: Any of those in docs/reference/training.md, such as `steps` or `seed`. Those
            left out are tuned for the scenario, or are the run's own when it resumes.

    Returns:
        The policy that did best on the validation calls. From the generalist, it is the latest that
        did no worse than that start.

    Raises:
        InputError: If a setting is wrong, if `out` holds another run or a damaged one, or if
            training diverges.
    """
    scenario, folder = load_scenario(scenario), Path(out)
    workers = worker_limit(workers)
    if resume and (folder / runs.RECORD).exists():
        chosen = _settings_to_resume(folder, learner, scenario, settings)
    else:
        if (folder / runs.RECORD).exists():
            raise InputError(f"{folder} already holds a run. Add --resume, or choose another.")
        if not (resume and all(path.name.startswith(".") for path in folder.glob("*"))):
            require_unused(folder)
        chosen = tuned_settings(learner, scenario, **settings)
    with one_thread():
        _Run(folder, scenario, chosen).finish(progress, workers)
    return runs.load_run(folder)


def _settings_to_resume(
    folder: Path, learner: str, scenario: Scenario, given: dict[str, Any]
) -> Settings:
    """Return a run's stored settings, if the scenario and all but the steps are the same."""
    stored, trained_on = runs.read_settings(folder), runs.read_record(folder)["scenario"]
    if trained_on.get("fingerprint") != scenario.fingerprint:
        raise InputError(
            f"{folder} was trained on {trained_on.get('name')} with {trained_on.get('ambulances')} "
            f"ambulances, and this {scenario.name} with {len(scenario.fleet)} is not the same "
            "scenario. Resume with the same one, or train into another folder."
        )
    asked = stored.replace(learner=learner, **{n: v for n, v in given.items() if v is not None})
    for name, value in asked:
        if name != "steps" and value != getattr(stored, name):
            raise InputError(
                f"{folder} was trained with {name} = {getattr(stored, name)}, not {value}. "
                "Only steps can change when a run resumes."
            )
    return asked


class _Run:
    """A run in its folder: a new one, or one restored from its checkpoint.

    The checkpoint holds all that the run needs to go on, and its other files are made from that.
    """

    def __init__(self, folder: Path, scenario: Scenario, settings: Settings) -> None:
        self.folder, self.scenario, self.settings = folder, scenario, settings
        self.record = runs.new_record(scenario, settings.model_dump(mode="json"))
        self.curve: list[dict[str, float]] = []
        self.best: dict[str, Array] = {}
        path = folder / runs.CHECKPOINT
        if not path.exists() and (folder / runs.MODEL).exists():
            raise InputError(f"{path} is missing, so this run can be evaluated but not resumed.")
        saved = runs.read_arrays(path) if path.exists() else {}
        try:
            if saved:
                self.curve = json.loads(saved["curve"].tobytes())
            steps = int(self.curve[-1]["steps"]) if saved else 0
            self.learner = make_learner(scenario, settings, steps)
            if saved:
                self.learner.restore(_part(saved, "state/"))
                self.best = _part(saved, "best/")
        except (KeyError, IndexError, TypeError, RuntimeError, ValueError) as error:
            if not saved or isinstance(error, InputError):
                raise
            raise runs.damaged(path, f"it does not fit the run: {error!r:.80}") from None
        self.seconds = self.curve[-1]["seconds"] if self.curve else 0.0

    def finish(self, progress: Progress | None, workers: int) -> None:
        """Update the learner until it has all its steps, with validations evenly between."""
        learner, settings = self.learner, self.settings
        validator = Validator(self.scenario, settings, workers)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OverloadWarning)  # The learner's envs have said it.
            self.record["rules"] = validator.rules()
        self._write()
        every = settings.steps / settings.validations
        with Curves(self.folder / "tensorboard", self.record["rules"], self.curve) as curves:
            started = _cpu_seconds() - self.seconds
            if not self.curve:
                self._validate(validator, 0.0)
                curves.validation(self.curve[-1])
            while learner.steps < settings.steps:
                before = learner.steps
                curves.learning(learner.update(), learner.steps)
                if learner.steps // every > before // every or learner.steps >= settings.steps:
                    self._validate(validator, _cpu_seconds() - started)
                    curves.validation(self.curve[-1])
                if progress:
                    progress(learner.steps, settings.steps, self.curve[-1] if self.curve else {})

    def _validate(self, validator: Validator, seconds: float) -> None:
        """Measure the present weights, keep them if they are the best, and write a checkpoint."""
        weights = self.learner.weights()
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(
                "Training diverged. Try a lower rate, such as --set learning_rate=1e-3."
            )
        point = validator.measure(trained_policy(self.settings, weights))
        self.curve.append({"steps": self.learner.steps, "seconds": round(seconds, 1), **point})
        if self._kept() is self.curve[-1]:
            self.best = weights
        runs.write_arrays(
            self.folder / runs.CHECKPOINT,
            {"curve": np.frombuffer(json.dumps(self.curve).encode(), np.uint8)}
            | {f"state/{name}": array for name, array in self.learner.state().items()}
            | {f"best/{name}": array for name, array in self.best.items()},
        )
        self._write()

    def _kept(self) -> dict[str, float] | None:
        """Return the validation whose weights the run keeps, or None before the first."""
        if self.settings.start == "generalist":
            # What training adds to it is less than a validation's noise, so the lowest is luck.
            no_worse = [point for point in self.curve if not point["cost"] > self.curve[0]["cost"]]
            return no_worse[-1] if no_worse else None
        trained = [point for point in self.curve if point["steps"]]
        points = trained[-1:] if self.learner.keep_last else trained
        return min(points, key=lambda point: point["cost"], default=None)

    def _write(self) -> None:
        """Write `run.json`, and `model.npz` once there are weights to keep."""
        best = self._kept()
        runs.write_record(self.folder, self.record | {"best": best, "curve": self.curve})
        if self.best:
            runs.write_arrays(self.folder / runs.MODEL, self.best)


def _cpu_seconds() -> float:
    """Return the CPU time of this process and of the workers that it has had."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _part(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    """Return the arrays whose names start with a prefix, under the rest of their names."""
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def export_sb3(folder: Path, scenario: Scenario, path: Path, source: str) -> dict[str, Any]:
    """Write a PPO run's last checkpoint as a Stable-Baselines3 file.

    Args:
        folder: The run.
        scenario: The scenario that it was trained on.
        path: The file to write.
        source: The name or folder from which that scenario is loaded.

    Returns:
        The `env_id` and `env_kwargs` of the environment that the model fits. A model that is
        loaded from the file has them as attributes.
    """
    settings = runs.read_settings(folder)
    env_id, env_kwargs = environment_of(settings)
    env_kwargs = {"scenario": source, "ambulances": len(scenario.fleet), **env_kwargs}
    learner = _Run(folder, scenario, settings).learner
    with whole_file(path) as draft:
        learner.export_sb3(draft, env_id, env_kwargs)
    return {"env_id": env_id, "env_kwargs": env_kwargs}
