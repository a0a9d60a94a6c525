"""Write a compliance table as a chart for dispatchers, and as the file that the policy reads."""

from collections import Counter
from pathlib import Path

from agents.relocation.compliance import Compliance, read_compliance_table
from agents.relocation.station_lists import station_names
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import JOINER, load_policy
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.files import whole_folder
from ambulance_env.scenario.model import Scenario
from train.output import write_csv
from train.studies.whatif.locating import unused_name

Lists = dict[int, dict[str, int]]
"""For each number of free units from 1, how many should wait at each station that gets any."""


def compliance_lists(scenario: Scenario, policy: str) -> Lists:
    """Return the table that a policy keeps to in a scenario.

    Args:
        scenario: The service.
        policy: `compliance` as text, with any parameters, and perhaps joined to other policies.

    Returns:
        The table, with each list's stations in the order that they are filled if it is nested.

    Raises:
        InputError: If the policy has no compliance table, or cannot run in the scenario.
    """
    parts = map(load_policy, JOINER.split(policy.strip()))
    compliance = next((part for part in parts if isinstance(part, Compliance)), None)
    if compliance is None:
        raise InputError(f"{policy} has no compliance table. Give compliance, with any parameters.")
    scenario = prepare(scenario, load_policy(policy))
    names, numbers = station_names(scenario), range(1, len(scenario.fleet) + 1)
    if compliance.table is None:
        order = [names[station] for station in compliance.listed(scenario)]
        return {free: Counter(order[:free]) for free in numbers}
    table = read_compliance_table(compliance.table, scenario).tolist()
    return {free: +Counter(dict(zip(names, table[free], strict=True))) for free in numbers}


def write_compliance(lists: Lists, folder: Path) -> None:
    """Write chart.csv and table.csv in a new folder, or raise InputError if it is in use."""
    # The stations come in the order that they are first filled, so the chart is a staircase.
    names = list(dict.fromkeys(name for stations in lists.values() for name in stations))
    heading = unused_name("free units", names)
    places = [(free, name) for free, row in lists.items() for name in Counter(row).elements()]
    with whole_folder(folder) as draft:
        write_csv(draft / "chart.csv", [{heading: free, **row} for free, row in lists.items()])
        write_csv(draft / "table.csv", [{"free": free, "station": name} for free, name in places])
