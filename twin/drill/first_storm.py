"""The storm of release db63450, whose unfinished attempts hold no copy of their drill.

Their damage and the storm's arrival can only be worked out again. This module does that as the
release did, so it borrows nothing from `scenarios.damage.sampling` and must not follow it.
"""

from collections.abc import Sequence
from math import ceil, e, exp, radians, sin
from typing import Any, NamedTuple

import numpy as np

from scenarios import Case, Fault
from scenarios.damage.faults import RoadClosure
from scenarios.storm.track import Storm, TrackPoint

_MS_PER_MPH = 0.44704
_GALE_MS, _HURRICANE_MS = 39 * _MS_PER_MPH, 74 * _MS_PER_MPH
_LEAST_WINDOW_H = 2.0
_ERROR_STREAM, _DAMAGE_STREAM, _FLOOD_STREAM = 1, 2, 3


class _ReleasedElement(NamedTuple):
    name: str
    start: complex
    end: complex
    poles: int = 0
    floods: float = 0.0


def arrival_h(case: Case) -> float:
    window_h = _ReleasedPassage(case, case.storm).window_h if case.storm else _LEAST_WINDOW_H
    return -ceil(window_h / case.horizon.step_h) * case.horizon.step_h


def draw(case: Case, seed: int) -> tuple[tuple[Fault, ...], tuple[RoadClosure, ...]]:
    assert case.storm
    passage, fragility = _ReleasedPassage(case, case.storm), case.fragility
    if not case.storm.observed:
        passage.stray(_random(seed, _ERROR_STREAM))
    broken = passage.failures(_networks(case), _random(seed, _DAMAGE_STREAM))
    random, node, rate = _random(seed, _FLOOD_STREAM), case.roads.node, fragility.road_floods_per_km
    roads = [
        _ReleasedElement(
            r.name, _at(node[r.from_node]), _at(node[r.to_node]), floods=r.length_km * rate
        )
        for r in (case.roads.roads if rate else ())
    ]
    closures = [
        RoadClosure(road=road, from_h=h, until_h=fragility.road_flood_h * random.uniform(0.5, 1.5))
        for road, h in passage.failures(roads, random)
    ]
    return tuple(Fault(name=name, time_h=time_h) for name, time_h in broken), tuple(closures)


class _ReleasedPassage:
    def __init__(self, case: Case, storm: Storm) -> None:
        self._storm, self._fragility = storm, case.fragility
        buses = np.array([_at(bus) for bus in case.grid.buses])
        middle = complex(buses.real.min() + buses.real.max(), buses.imag.min() + buses.imag.max())
        known_h = [point.time_h for point in storm.track]
        times_h = np.arange(known_h[0], known_h[-1] + 1 / 12, 1 / 6)
        eye = np.interp(times_h, known_h, np.array([_at(point) for point in storm.track]))
        distance_km = np.abs(eye - middle / 2)
        closest = int(distance_km.argmin())
        heading = eye[min(closest + 1, len(eye) - 1)] - eye[max(closest - 1, 0)]
        self._across = 1j * heading / abs(heading) if heading else 1.0
        is_near = distance_km <= distance_km[closest] + 600
        near_h, self._eye = times_h[is_near], eye[is_near, None]
        vortices = np.array([_vortex(point, abs(storm.latitude)) for point in storm.track])
        self._radius_km, self._shape, self._drop_pa = (
            np.interp(near_h, known_h, series)[:, None] for series in vortices.T
        )
        gales_h = near_h[self._speeds_ms(buses).max(axis=1) >= _GALE_MS]
        first_h, last_h = gales_h[[0, -1]] if gales_h.size else times_h[[closest, closest]]
        margin_h = max(_LEAST_WINDOW_H - (last_h - first_h), 0.0) / 2
        self.window_h = float((last_h + margin_h) - (first_h - margin_h))
        self._times_h = np.clip(near_h - (last_h + margin_h), -self.window_h, 0.0)

    def stray(self, random: np.random.Generator) -> None:
        across, stronger = np.clip(random.standard_normal(2), -3, 3)
        self._eye = self._eye + self._across * across * self._storm.track_error_km
        self._drop_pa = self._drop_pa * max(1 + stronger * self._storm.wind_error, 0.0) ** 2

    def failures(
        self, elements: Sequence[_ReleasedElement], random: np.random.Generator
    ) -> list[tuple[str, float]]:
        failures = []
        for element in elements:
            failed = self._rising_hazard(element) / random.standard_exponential() > 1
            if failed[-1]:
                failures.append((int(failed.argmax()), element.name))
        failures.sort(key=lambda failure: failure[0])
        return [(name, float(self._times_h[moment])) for moment, name in failures]

    def _rising_hazard(self, element: _ReleasedElement) -> np.ndarray:
        span = element.end - element.start
        pieces = min(max(ceil(abs(span)), 1), 100)
        places = element.start + span * (np.arange(pieces) + 0.5) / pieces
        peak_ms = np.maximum.accumulate(self._speeds_ms(places))
        mph = peak_ms / _MS_PER_MPH
        pole = _hazard(self._fragility.pole_curve, peak_ms, 1e-4 * np.exp(0.0421 * mph))
        wire = _hazard(self._fragility.span_curve, peak_ms, 8e-12 * mph**5.1731)
        flooding = (peak_ms - _GALE_MS) / (_HURRICANE_MS - _GALE_MS)
        hazard = (element.poles * (pole + wire) + element.floods * flooding) / pieces
        return np.where(peak_ms < _GALE_MS, 0.0, hazard).sum(axis=1)

    def _speeds_ms(self, places: np.ndarray) -> np.ndarray:
        distance_km = np.maximum(np.abs(places - self._eye), 1e-3)
        closeness = (self._radius_km / distance_km) ** self._shape
        spin_ms = 1000 * distance_km * 7.2921e-5 * sin(radians(abs(self._storm.latitude)))
        cyclostrophic = self._shape / 1.15 * closeness * self._drop_pa * np.exp(-closeness)
        return 0.9 * (np.sqrt(cyclostrophic + spin_ms**2) - spin_ms)


def _vortex(point: TrackPoint, latitude: float) -> tuple[float, float, float]:
    radius_km = point.radius_km or 46.4 * exp(-0.0155 * point.max_wind_ms + 0.0169 * latitude)
    shape_times_drop = (point.max_wind_ms / 0.9) ** 2 * e * 1.15
    if point.pressure_hpa and point.pressure_hpa < 1013:
        drop_pa = 100 * (1013 - point.pressure_hpa)
        return radius_km, min(max(shape_times_drop / drop_pa, 1.0), 2.5), drop_pa
    shape = min(max(1.881 - 0.00557 * radius_km - 0.01295 * latitude, 1.0), 2.5)
    return radius_km, shape, shape_times_drop / shape


def _networks(case: Case) -> list[_ReleasedElement]:
    grid, gas, fragility, elements = case.grid, case.gas, case.fragility, []
    for line in (line for line in grid.lines if fragility.ties_fail or not line.normally_open):
        ends, km = (_at(grid.bus[line.from_bus]), _at(grid.bus[line.to_bus])), grid.length_km(line)
        if line.kind == "line":
            poles = max(1, round(1000 * km / fragility.pole_spacing_m))
            elements.append(_ReleasedElement(line.name, *ends, poles=poles))
        elif line.kind == "cable" and fragility.cable_floods_per_km:
            elements.append(
                _ReleasedElement(line.name, *ends, floods=km * fragility.cable_floods_per_km)
            )
    for link in gas.link.values() if fragility.gas_faults_per_km else ():
        ends = _at(gas.node[link.from_node]), _at(gas.node[link.to_node])
        floods = getattr(link, "length_km", 1.0) * fragility.gas_faults_per_km
        elements.append(_ReleasedElement(f"gas:{link.name}", *ends, floods=floods))
    return elements


def _hazard(curve: Any, wind_ms: np.ndarray, quanta: np.ndarray) -> np.ndarray:
    if isinstance(curve, str):
        chance = quanta if curve == "quanta" else np.zeros_like(wind_ms)
    else:
        winds_ms, chances = zip(*curve, strict=True)
        chance = np.interp(wind_ms, winds_ms, chances, left=0.0)
    return -np.log1p(-np.minimum(chance, 1 - 1e-15))


def _at(place: Any) -> complex:
    return complex(place.x_km, place.y_km)


def _random(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, 0)))
