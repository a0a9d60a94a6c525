"""The `ambulance scenarios` and `ambulance policies` commands."""

import inspect

from train.output import JsonFlag, say, show_json, show_table


def scenarios(as_json: JsonFlag = False) -> None:
    """List the built-in scenarios, and the real cities that can be fetched."""
    from ambulance_env.scenario.catalogue import BUILT_IN, load_scenario
    from ambulance_env.scenario.fetched import CITIES, city_folder, holds_scenario

    rows = [
        {
            "name": scenario.name,
            "zones": len(scenario.zones),
            "stations": len(scenario.stations),
            "ambulances": len(scenario.fleet),
            "calls_per_day": round(scenario.demand.calls_per_day, 1),
            "synthetic": scenario.synthetic,
            "description": scenario.description,
        }
        for scenario in map(load_scenario, BUILT_IN)
    ]
    cities = [
        {"name": name, "fetched": holds_scenario(city_folder(name)), "description": description}
        for name, description in CITIES.items()
    ]
    if as_json:
        show_json({"scenarios": rows, "cities": cities})
        return
    show_table([key.replace("_", " ") for key in rows[0]], [list(r.values()) for r in rows])
    say("\nReal cities, which work as scenarios after `ambulance fetch NAME`:")
    show_table(list(cities[0]), [list(city.values()) for city in cities])


def policies(as_json: JsonFlag = False) -> None:
    """List the built-in policies and their parameters."""
    from ambulance_env.evaluation.catalogue import BUILT_IN, parameters, policy_class, trained_names

    rows = []
    for name in BUILT_IN:
        cls = policy_class(name)
        defaults = {key: _as_typed(p.default) for key, p in parameters(cls).items()}
        description = " ".join(str(inspect.getdoc(cls)).split("\n\n")[0].split())
        rows.append((name, description, defaults))
    if as_json:
        keys = ("name", "description", "parameters")
        show_json(
            {
                "policies": [dict(zip(keys, row, strict=True)) for row in rows],
                "trained": trained_names(),
            }
        )
        return
    for name, description, defaults in rows:
        say(f"{name}\n    {description}")
        if defaults:
            say("    " + ", ".join(f"{key}={value or '(auto)'}" for key, value in defaults.items()))
    say("\nTrained policies in the package:\n    " + ", ".join(trained_names()))
    say("\nSet parameters as composite:aggregate=sen,threshold=0/10/20, with a slash between the")
    say("values for each priority. Join a dispatch and a relocation policy as closest+dmexclp.")


def _as_typed(value: object) -> str | None:
    """Return a parameter's default as a user would type it, or None if it has none to type."""
    if isinstance(value, tuple):
        return "/".join(map(str, value))
    return None if value is None or value is inspect.Parameter.empty else str(value)
