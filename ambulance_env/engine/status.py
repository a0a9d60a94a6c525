"""Named predicates on a unit's status, a decision's kind and a trip's purpose.

A `formula` takes one code or an array of them, in a kernel or in Python.
"""

from typing import Any

from ambulance_env.engine.state import Call, Kind, Purpose, Sim, Status, Unit
from ambulance_env.native.kernel import formula, kernel

Codes = Any
"""One integer code or an array of them. The answer is then one bool or an array of them."""


@formula
def is_free(status: Codes) -> Codes:
    """Return whether a unit is on duty with no job: idle, or driving to a site."""
    return (status == Status.IDLE.value) | (status == Status.MOVING.value)


@formula
def is_with_call(status: Codes) -> Codes:
    """Return whether a unit is on its way to a scene, or at it."""
    return (status == Status.TO_SCENE.value) | (status == Status.ON_SCENE.value)


@formula
def is_transporting(status: Codes) -> Codes:
    """Return whether a unit is taking a patient to hospital, or handing one over."""
    return (status == Status.TO_HOSPITAL.value) | (status == Status.AT_HOSPITAL.value)


@formula
def is_on_job(status: Codes) -> Codes:
    """Return whether a unit is anywhere between its dispatch and the end of that job."""
    return is_with_call(status) | is_transporting(status)


@formula
def is_driving(status: Codes) -> Codes:
    """Return whether a unit is bound for a site, a scene, a hospital or home, turn-out included."""
    to_job = (status == Status.TO_SCENE.value) | (status == Status.TO_HOSPITAL.value)
    return to_job | (status == Status.MOVING.value) | (status == Status.GOING_HOME.value)


@formula
def is_about_call(kind: Codes) -> Codes:
    """Return whether a decision matches a unit with a call: a dispatch or a next call."""
    return (kind == Kind.DISPATCH.value) | (kind == Kind.NEXT_CALL.value)


@formula
def is_about_site(kind: Codes) -> Codes:
    """Return whether a decision places a free unit: a post or a move-up."""
    return (kind == Kind.POST.value) | (kind == Kind.MOVE_UP.value)


@formula
def is_for_call(purpose: Codes) -> Codes:
    """Return whether a trip is part of a job: a response or a transport."""
    return (purpose == Purpose.RESPONSE.value) | (purpose == Purpose.TRANSPORT.value)


@kernel(inline=True)
def is_posted(unit: Unit) -> bool:
    """Return whether a unit is free and has been given its place, which is its `destination`."""
    return is_free(unit.status) and not unit.needs_site


@kernel(inline=True)
def is_available(sim: Sim, unit: Unit) -> bool:
    """Return whether a unit is free and the service's rules let it be dispatched."""
    if sim.dispatch_on_the_way:
        return is_free(unit.status)
    return unit.status == Status.IDLE and not unit.needs_site


@kernel(inline=True)
def is_restricted_from(sim: Sim, unit: Unit, call: Call) -> bool:
    """Return whether a break or the end of its shift keeps a crew from a call."""
    if not unit.restrictions:
        return False
    return unit.restrictions & ~sim.priorities[call.priority].overrides != 0


@kernel(inline=True)
def must_turn_out(sim: Sim, index: int) -> bool:
    """Return whether a unit's crew is not aboard, so that a response starts with a turn-out."""
    unit = sim.units[index]
    if unit.status == Status.IDLE:
        return not unit.needs_site
    if unit.status == Status.TO_SCENE:
        return sim.now < sim.departs[index]
    return unit.status == Status.ON_BREAK
