"""Cases and storms on the scale of a real event, for tests and benchmarks."""

from dataclasses import replace
from random import Random

from scenarios import Scenario
from scenarios.damage.sampling import draw_damage
from twin import open_case


def equipped(case, *, crews=4, hours=48, islands=True, moving=True, **rules):
    """The case with more crews, a longer horizon, and five units that can do what is asked."""
    case = open_case(case, crews=crews, storage=5)
    units = (
        replace(unit, grid_forming=islands, max_charge_kw=unit.max_p_kw if moving else 0.0)
        for unit in case.units
    )
    return replace(
        case,
        units=tuple(units),
        generators=tuple(replace(each, grid_forming=islands) for each in case.generators),
        horizon=replace(case.horizon, steps=round(hours / case.horizon.step_h)),
        rules=replace(case.rules, storage_moves_again=moving, **rules),
    )


def big_storm(case, faults, seed):
    """The case's storm, made strong enough for so many faults, each of 1 to 4 hours' work."""
    draw = Random(seed)
    damage = draw_damage(case, seed, faults=faults)
    return Scenario(
        faults=tuple(replace(f, time_h=0.0, repair_h=draw.randint(2, 8) / 2) for f in damage)
    )
