"""The results page's section for one case: what was measured, and a row for each policy."""

from collections.abc import Sequence

from ambulance_env.evaluation.benchmark.standings import Entry, Standings
from ambulance_env.evaluation.intervals import spell
from train.experiments.results.markdown import escaped, label, paragraph, percent, table

AS_CLOSEST = 0.005
"""A rule has no row if the whole interval of its score is this near to 0."""


def section(case: Standings) -> str:
    """Return one case's heading, its description, and the table of its entries."""
    closest, terms = case.closest, case.terms
    cost = "The cost is the minutes of response."
    if terms.objective == "on_time":
        cost = (
            f"A late call costs 1 and a minute of response {terms.delay_cost:g}, both times the "
            f"priority's weight, and a relocation costs {terms.relocation_cost:g}."
        )
    if terms.urgent_weight != 1:
        cost += f" The most urgent calls weigh {terms.urgent_weight:g} times as much."
    description = (
        f"{'Synthetic. ' * case.synthetic}{case.calls:,} calls in "
        f"{closest.samples['cost'].shape[1]} replications. {cost} Under `closest` "
        f"{_state(closest)}. The table has the changes from those, and the best rule is "
        f"{label(case.best_rule)}."
    )
    shown, as_closest = _sifted(case)
    if as_closest:
        description += f" These were no different from `closest`: {', '.join(as_closest)}."
    parts = [
        f"## {escaped(case.title)}\n",
        paragraph(description),
        table(_row(case, entry, shown) for entry in shown),
    ]
    if case.bound:
        text = f"The cover bound is {spell(case.bound['on_time'], 1, 100)}% on time."
        if broken := case.bound["broken_assumptions"]:
            text += f" Here it is only a yardstick. {' '.join(broken)}"
        parts.append(paragraph(text))
    return "\n".join(parts)


def limits_section(free: Standings, limited: Standings) -> str:
    """Return the section that sets each policy's gain with limits beside its gain without."""
    without = {entry.name: entry for entry in free.entries if not entry.is_variant}
    description = (
        f"`{limited.title}` has the calls and the fleet of {free.title}, and the "
        "[limits](reference/limits.md) of a real service too. Under `closest` "
        f"{_state(limited.closest)}. Each score is against `closest` with the same limits. The "
        "policies are those that gain without limits, and are not tuned or trained again unless "
        "their name says so."
    )

    def row(entry: Entry) -> dict[str, str]:
        score = limited.score(entry)
        before = free.score(without[entry.name]) if entry.name in without else None
        survives = score["mean"] / before["mean"] if before and before["low"] > 0 else None
        return {
            "Policy": label(entry),
            "Seeds": "" if entry.policy else str(entry.seeds),
            "Score without (%)": spell(before, 1, 100) if before else "",
            "Score with (%)": spell(score, 1, 100),
            "Share that survives": percent(survives),
            "On time (points)": spell(limited.change(entry, "on_time"), 1, 100, "+"),
            "Relocations a day": f"{entry.mean('relocations_per_day'):.0f}",
        }

    rows = table(map(row, _sifted(limited)[0]))
    return f"## {free.title} with limits\n\n{paragraph(description)}\n{rows}"


def _state(closest: Entry) -> str:
    """Return the clause that gives the measures which a table's changes are from."""
    text = (
        f"a call costs {closest.mean('cost'):.3f}, the mean response is "
        f"{closest.mean('mean_response'):.2f} min and {closest.mean('on_time'):.1%} are on time"
    )
    return text + f", with {closest.mean('rejected'):.1%} rejected" * bool(closest.mean("rejected"))


def _sifted(case: Standings) -> tuple[list[Entry], list[str]]:
    """Return the entries that deserve a row, and the labels of the rules that are as closest."""
    shown: list[Entry] = []
    as_closest = []
    for entry in (each for each in case.entries[1:] if not each.is_variant):
        score, costs = case.score(entry), entry.samples["cost"]
        if entry.policy and score["low"] > -AS_CLOSEST and score["high"] < AS_CLOSEST:
            as_closest.append(label(entry))
        elif not any(each.policy and (costs == each.samples["cost"]).all() for each in shown):
            shown.append(entry)
    return shown, as_closest


def _row(case: Standings, entry: Entry, shown: Sequence[Entry]) -> dict[str, str]:
    """Return an entry's cells, which are empty in a column that would say nothing of `shown`."""
    by_seed = 100 * case.scores(entry).mean(axis=1)
    cells = {
        "Policy": label(entry),
        "Score (%)": spell(case.score(entry), 1, 100),
        "Mean response (min)": spell(case.change(entry, "mean_response"), sign="+"),
        "On time (points)": spell(case.change(entry, "on_time"), 1, 100, "+"),
    }
    if any(each.mean("urgent_on_time") != each.mean("on_time") for each in shown):
        cells["Most urgent on time"] = spell(case.change(entry, "urgent_on_time"), 1, 100, "+")
    cells["Gap closed"] = percent(case.gap_closed(entry))
    if any(each.mean("rejected") for each in shown):
        cells["Rejected"] = f"{entry.mean('rejected'):.1%}"
    if any(each.mean("relocations_per_day") for each in shown):
        cells["Relocations a day"] = f"{entry.mean('relocations_per_day'):.0f}"
    seeds = f"{entry.seeds}: {by_seed.min():.1f} to {by_seed.max():.1f}" if entry.seeds > 1 else "1"
    return cells | {
        "Seeds, and their scores": "" if entry.policy else seeds,
        "Training": "" if entry.policy else f"{entry.steps:,} steps, {entry.seconds:.0f} s",
    }
