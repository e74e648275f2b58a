"""From a storm to damage: the planner's scenarios, and the one draw that really happens."""

from dataclasses import astuple, replace
from enum import IntEnum
from itertools import product
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from scenarios.case import Case
from scenarios.damage.exposure import Exposure, exposed_gas, exposed_lines, exposed_roads
from scenarios.damage.faults import DamageScenario, Fault, RoadClosure
from scenarios.damage.passage import MIN_WINDOW_H, Passage, middle
from scenarios.errors import InputError
from scenarios.network.grid import Grid
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS, Fragility, Storm, TrackPoint
from scenarios.storm.wind import WindField

MAX_SCENARIOS = 100_000
_TRACKS = 15  # equally likely ones, across the forecast's error
_ELEMENTS_AT_ONCE = 2000  # a road map has too many to follow through the storm together


class _Stream(IntEnum):
    """Random streams that share nothing, whatever the seed."""

    TRUE_STORM = 1
    TRUE_DAMAGE = 2
    TRUE_FLOODS = 3
    FORECAST = 4
    FRESH = 5
    SIZING = 6
    TRUE_REPAIRS = 7

    def random(self, seed: int, draw: int = 0) -> np.random.Generator:
        if seed < 0:
            raise InputError(f"a seed is 0 or more, not {seed}")
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self, draw)))


class Wind(NamedTuple):
    x_km: float
    y_km: float
    """Where the eye is."""
    radius_km: float
    """Of the strongest wind."""
    peak_ms: float
    """The strongest wind on the network."""


def storm_window(case: Case) -> float:
    """How many hours before time 0 the forecast's gales reach the network."""
    return _passage(case).window_h if case.storm else MIN_WINDOW_H


def wind_at(case: Case, time_h: float, seed: int | None = None) -> Wind:
    """The storm as forecast, or with a seed, as it really is in that run."""
    passage = _passage(case)
    field = passage.at(time_h)
    if seed is not None:
        field = _as_it_happens(field, passage, seed)
    eye, peak_ms = complex(field.eye[0]), float(field.speeds_ms(passage.buses).max())
    return Wind(eye.real, eye.imag, float(field.radius_km[0]), peak_ms)


def draw_damage(case: Case, seed: int, *, faults: int | None = None) -> tuple[Fault, ...]:
    """What really breaks, in order of time.

    With `faults`, the storm keeps to its track, and all hazards are scaled until so many break.
    """
    passage = _passage(case)
    exposure = _networks(case)
    field = passage.forecast
    if faults is None:
        field = _as_it_happens(field, passage, seed)
    strain = _strain(exposure.rising_hazard(field), _Stream.TRUE_DAMAGE.random(seed))
    limit = 1.0 if faults is None else _limit_for(faults, strain[-1])
    failures = _failures(exposure, strain > limit, passage)
    repair_h = _repair_hours(
        case,
        exposure,
        exposure.peaks_ms(field),
        strain[-1],
        limit,
        _Stream.TRUE_REPAIRS.random(seed),
    )
    return tuple(
        Fault(name=name, time_h=time_h, repair_h=repair_h.get(name)) for name, time_h in failures
    )


def draw_closures(case: Case, seed: int) -> tuple[RoadClosure, ...]:
    """The roads that really flood, in order of time. Each reopens after time 0."""
    roads = list(exposed_roads(case.roads, case.fragility))
    if not (roads and case.storm):
        return ()
    passage = _passage(case)
    field = _as_it_happens(passage.forecast, passage, seed)
    random = _Stream.TRUE_FLOODS.random(seed)
    floods = []
    for first in range(0, len(roads), _ELEMENTS_AT_ONCE):
        exposure = Exposure(roads[first : first + _ELEMENTS_AT_ONCE], case.fragility)
        floods += _failures(exposure, _strain(exposure.rising_hazard(field), random) > 1, passage)
    usual_h = case.fragility.road_flood_h
    return tuple(
        RoadClosure(road=road, from_h=time_h, until_h=usual_h * random.uniform(0.5, 1.5))
        for road, time_h in sorted(floods, key=lambda flood: flood[1])
    )


def forecast_scenarios(
    case: Case, count: int, seed: int, *, fresh: bool = False
) -> tuple[DamageScenario, ...]:
    """Equally likely outcomes of the forecast. `fresh` ones are for testing a plan made on others.

    The first n of a longer draw are the same n.
    """
    if not 1 <= count <= MAX_SCENARIOS:
        raise InputError(
            f"the number of {'fresh ' * fresh}scenarios must be 1 or more, and at most "
            f"{MAX_SCENARIOS:,}, not {count}"
        )
    passage, exposure = _passage(case), _networks(case)
    stream = _Stream.FRESH if fresh else _Stream.FORECAST
    scenarios = []
    for draw in range(count):
        random = stream.random(seed, draw)
        peaks_ms = exposure.peaks_ms(passage.forecast.strayed(*passage.draw_error(random)))
        strain = _strain(exposure.hazard(peaks_ms), random)
        faults = tuple(exposure.names[index] for index in np.flatnonzero(strain > 1))
        hours = _repair_hours(case, exposure, peaks_ms, strain, 1.0, random)
        repair_h = tuple(map(hours.get, faults)) if hours else ()
        scenarios.append(DamageScenario(faults=faults, probability=1 / count, repair_h=repair_h))
    return tuple(scenarios)


def failure_chances(case: Case) -> dict[str, float]:
    """By line, pipe and pump, its chance of failure over all of the forecast's errors."""
    passage, exposure = _passage(case), _networks(case)
    tracks = [NormalDist().inv_cdf((k + 0.5) / _TRACKS) for k in range(_TRACKS)]
    strengths, weights = np.polynomial.hermite_e.hermegauss(3)
    chances = np.zeros(len(exposure.names))
    for across, (stronger, weight) in product(tracks, zip(strengths, weights, strict=True)):
        field = passage.forecast.strayed(*passage.error(across, stronger))
        chances -= np.expm1(-exposure.whole_hazard(field)) * weight / weights.sum() / _TRACKS
    return dict(zip(exposure.names, chances.tolist(), strict=True))


def expected_line_faults(storm: Storm, grid: Grid, fragility: Fragility) -> float:
    """The mean number of broken lines, over a fixed sample of the forecast's errors."""
    passage, exposure = Passage(storm, grid), Exposure(exposed_lines(grid, fragility), fragility)
    random = _Stream.SIZING.random(0)
    errors = [passage.draw_error(random) for _ in range(16)]
    errors += [(-shift_km, 2 - strength) for shift_km, strength in errors]  # so they average out
    hazards = np.array([exposure.whole_hazard(passage.forecast.strayed(*e)) for e in errors])
    return float(-np.expm1(-hazards).sum() / len(errors))


def default_storm(
    grid: Grid, fragility: Fragility | None = None, faults: float = 5.0, latitude: float = 27.0
) -> Storm:
    """A storm whose eyewall crosses the network, strong enough to break about `faults` lines.

    It stays between a gale and the strongest hurricanes, and aims at no more than a third of the
    lines that can fail.
    """
    fragility = fragility or Fragility()
    faults = min(faults, len(list(exposed_lines(grid, fragility))) / 3)
    centre = middle(grid)
    course = Storm(name="Design storm", track=(), latitude=latitude)

    def storm_of(wind_ms: float) -> Storm:
        # North at 25 km/h, with the eye 25 km to the west
        x_km, y_km, wind_ms = round(centre.real) - 25.0, round(centre.imag), round(wind_ms, 1)
        ends = (
            TrackPoint(time_h=h, x_km=x_km, y_km=y_km + 25 * h, max_wind_ms=wind_ms, radius_km=30.0)
            for h in (-12.0, 12.0)
        )
        return replace(course, track=tuple(ends))

    weak_ms, strong_ms = GALE_MS, 80.0
    while faults and strong_ms - weak_ms > 0.2:
        wind_ms = (weak_ms + strong_ms) / 2
        if expected_line_faults(storm_of(wind_ms), grid, fragility) < faults:
            weak_ms = wind_ms
        else:
            strong_ms = wind_ms
    return storm_of((weak_ms + strong_ms) / 2)


def _passage(case: Case) -> Passage:
    if case.storm is None:
        raise InputError(
            f"the case '{case.name}' has no storm; give one with --storm or under [storm] in "
            "case.toml, or give the damage with --faults"
        )
    return Passage(case.storm, case.grid)


def _networks(case: Case) -> Exposure:
    fragility = case.fragility
    elements = [*exposed_lines(case.grid, fragility), *exposed_gas(case.gas, fragility)]
    return Exposure(elements, fragility)


def _as_it_happens(forecast: WindField, passage: Passage, seed: int) -> WindField:
    if passage.storm.observed:
        return forecast
    return forecast.strayed(*passage.draw_error(_Stream.TRUE_STORM.random(seed)))


def _strain(hazard: Floats, random: np.random.Generator) -> Floats:
    """Above 1 where the chance of failure has passed the one draw that each element gets."""
    return hazard / random.standard_exponential(hazard.shape[-1])


def _repair_hours(
    case: Case,
    exposure: Exposure,
    peaks_ms: Floats,
    strain: Floats,
    limit: float,
    random: np.random.Generator,
) -> dict[str, float]:
    """For each failed line with no time of its own, the sum over all that broke on it."""
    if case.fragility.repair_h is None:
        return {}
    hours, hazards = astuple(case.fragility.repair_h), exposure.hazard_by_cause(peaks_ms)
    repair_h = {}
    for index in np.flatnonzero(strain > limit):
        line, hazard = case.grid.line.get(exposure.names[index]), hazards[index].sum()
        if line and line.repair_h is None:
            # The first break used up a part of the hazard, and what is left breaks more.
            further = random.poisson(max(hazard / max(limit, 1.0) - hazard / strain[index], 0.0))
            broken = random.multinomial(1 + further, hazards[index] / hazard)
            repair_h[line.name] = float(broken @ hours)
    return repair_h


def _limit_for(faults: int, strain: Floats) -> float:
    """The strain that just so many elements exceed."""
    at_risk = np.sort(strain[strain > 0])[::-1]
    if not 0 <= faults <= len(at_risk):
        raise InputError(f"this storm can cause from 0 to {len(at_risk)} faults, not {faults}")
    return float(np.append(at_risk, 0.0)[faults])


def _failures(exposure: Exposure, failed: np.ndarray, passage: Passage) -> list[tuple[str, float]]:
    """Names and times, from a table of what has failed by each moment."""
    moment = failed.argmax(axis=0)
    order = sorted(np.flatnonzero(failed[-1]), key=lambda index: moment[index])
    return [(exposure.names[index], float(passage.times_h[moment[index]])) for index in order]
