"""A job's stages add up to the recorded jobs."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.importers.calls.durations import job_stages


def test_jobs_with_no_hospital_times_are_split_into_their_true_stages():
    random, count = np.random.default_rng(0), 200_000
    carried, drive = random.random(count) < 0.6, random.uniform(5, 15, count)
    length = random.normal(25, 6, count) + carried * (drive + random.normal(30, 8, count))
    jobs = pd.DataFrame({"length": length, "transport": 1.0 * carried, "priority": 0})
    stages = job_stages(jobs.assign(at_hospital=np.nan, left_scene=np.nan), drive)
    assert stages.mean().tolist() == pytest.approx([25, 0.6, 30], rel=0.02)
    # With the spread on scene left in it, the handover's would be 10.
    assert [stages.on_scene.std(), stages.handover.std()] == pytest.approx([6, 8], rel=0.03)
