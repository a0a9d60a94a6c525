import ambulance_env
from ambulance_env.engine import batch
from train import precompiling


def test_only_the_engines_part_needs_the_engine_compiled(monkeypatch):
    steps, started = [], batch.step_batch
    monkeypatch.setattr(batch, "step_batch", lambda *given: steps.append(1) or started(*given))
    scenario = ambulance_env.load_scenario("grid-cornered")
    for part in ("observation", "rule"):
        precompiling._use(scenario, part, print)
    assert not steps
    precompiling._use(scenario, "engine", print)
    assert steps
