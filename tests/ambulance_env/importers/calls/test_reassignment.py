"""Jobs on either side of a reassignment are told from ordinary ones."""

import pandas as pd

from ambulance_env.importers.calls.reassignment import reassigned
from tests.ambulance_env.importers.calls.town import plain_city


def test_a_late_dispatch_and_the_urgent_calls_that_may_have_taken_its_unit_are_marked():
    # The routine call at 100 is due a unit at 101. Its last is sent at 106, with an urgent one.
    rows = [(0, 1, 1), (50, 51, 0), (102, 103, 0), (100, 106, 1), (105, 106, 0), (110, 111, 0)]
    rows += [(200, 201, 1), (300, 301, 1)]
    jobs = pd.DataFrame(rows, columns=["time", "start", "priority"])
    jobs = jobs.assign(delay=jobs.start - jobs.time, end=jobs.start + 30.5)
    city = plain_city(7, ambulances=5)
    assert not reassigned(jobs, city).any()
    urgent, routine = city.priorities
    city = city.replace(priorities=[urgent.replace(reassign_from=[routine.name]), routine])
    assert jobs.time[reassigned(jobs, city)].tolist() == [102, 100, 105]
