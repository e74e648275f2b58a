"""Putting a case on Earth, and a real storm over it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from adapters.files.storm_tracks import Track
from adapters.geography import from_local, to_local
from scenarios import Case, InputError
from scenarios.case import Origin
from scenarios.damage.passage import Passage, middle
from scenarios.damage.sampling import expected_line_faults
from scenarios.remarks import STORM, Remark, not_about
from scenarios.storm.track import GALE_MS, MS_PER_MPH, Storm, TrackPoint

TRACK_ERROR_KMH = 2.0
"""How fast the standard deviation of a forecast's error grows with its lead time."""
BEST_TRACK_LEAD_H = 24.0
"""For a storm of the past, the planner's scenarios err as a forecast this far ahead would."""
MIN_LEAD_H = 6.0

_NEAR_KM = 50.0
_PLANE_KM = 10_000.0  # beyond this, the case's plane bends a track too much


def placed_at(case: Case, centre: Origin) -> Case:
    """The case with the middle of its grid at this point."""
    offset_km = middle(case.grid)
    longitude, latitude = from_local(-offset_km.real, -offset_km.imag, centre)
    origin = Origin(latitude=round(float(latitude), 6), longitude=round(float(longitude), 6))
    done = "moved from its own place to" if case.origin else "put on the map at"
    note = f"The middle of the network was {done} {centre.latitude},{centre.longitude}."
    return replace(case, origin=origin, notes=(*case.notes, note))


def with_track(case: Case, track: Track) -> Case:
    """The case with this storm in place of its own."""
    if case.origin is None:
        raise InputError(
            f"the case '{case.name}' has no place on the map for {track.name} to reach; "
            "give one with --at LAT,LON"
        )
    storm = local_storm(track, case.origin)
    passage = Passage(storm, case.grid)
    lead_h = BEST_TRACK_LEAD_H if track.issued is None else max(passage.closest_h, MIN_LEAD_H)
    storm = replace(storm, track_error_km=round(TRACK_ERROR_KMH * lead_h))
    when = track.fixes[0].time + timedelta(hours=passage.closest_h)
    approach = f"within {passage.closest_km:,.0f} km, on {when:%Y-%m-%d at %H:%M} UTC"
    peak_ms = passage.peaks_ms.max()
    if not _may_bring_gales(storm, passage):
        if passage.closest_km < _NEAR_KM:
            raise InputError(
                f"{track.name} is too weak to do damage: its eye comes {approach}, but the wind on "
                f"the network reaches only {peak_ms:.1f} m/s, and no gale ({GALE_MS:.1f} m/s)"
            )
        raise _missed(track, case.origin, f"its eye comes only {approach}")
    kind = f"forecast of {track.issued:%Y-%m-%d %H:%M} UTC" if track.issued else "best track"
    note = (
        f"Storm: {track.name}, {kind}. The eye comes {approach}, and the wind on the network "
        f"reaches {peak_ms:.0f} m/s ({peak_ms / MS_PER_MPH:.0f} mph). With a track error of "
        f"{storm.track_error_km:.0f} km, the scenarios break "
        f"{expected_line_faults(storm, case.grid, case.fragility):.1f} lines on average."
    )
    notes = (*not_about(STORM, case.notes), Remark(note, STORM))
    return replace(case, storm=storm, assumed=not_about(STORM, case.assumed), notes=notes)


def local_storm(track: Track, origin: Origin) -> Storm:
    """The track on the plane around this origin."""
    fixes = track.fixes
    x_km, y_km = to_local([f.longitude for f in fixes], [f.latitude for f in fixes], origin)
    points = tuple(
        TrackPoint(
            time_h=round((fix.time - fixes[0].time) / timedelta(hours=1), 3),
            x_km=round(x, 1),
            y_km=round(y, 1),
            max_wind_ms=round(fix.max_wind_ms, 2),
            pressure_hpa=fix.pressure_hpa,
            radius_km=fix.radius_km and round(fix.radius_km, 2),
            radii_34kt_km=fix.wind_radii_km.get(34),
            radii_50kt_km=fix.wind_radii_km.get(50),
            radii_64kt_km=fix.wind_radii_km.get(64),
        )
        for fix, x, y in zip(fixes, x_km.tolist(), y_km.tolist(), strict=True)
        if np.hypot(x, y) < _PLANE_KM
    )
    if len(points) < 2:
        raise _missed(track, origin, f"it stays about {np.hypot(x_km, y_km).min():,.0f} km away")
    return Storm(
        name=track.name,
        track=points,
        latitude=origin.latitude,
        observed=track.issued is None,
        asymmetric=True,
        clock_utc=f"{fixes[0].time:%Y-%m-%dT%H:%M}",
    )


def _may_bring_gales(storm: Storm, passage: Passage) -> bool:
    """On its track, or for a forecast, within twice its error of it."""
    errors = [0.0] if storm.observed else np.linspace(-2, 2, 17).tolist()
    shifts_km = (passage.across * storm.track_error_km * error for error in errors)
    fields = (passage.forecast.strayed(shift_km, 1.0) for shift_km in shifts_km)
    return any(field.speeds_ms(passage.buses).max() >= GALE_MS for field in fields)


def _missed(track: Track, origin: Origin, how: str) -> InputError:
    return InputError(
        f"{track.name} misses the network near {origin.latitude:.1f},{origin.longitude:.1f}: "
        f"{how}, and no gale reaches it. Check --at (latitude first; west is negative)"
    )
