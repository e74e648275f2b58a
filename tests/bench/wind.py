"""The wind field against recorded radii, and the damage model against recorded outages."""

import sys
from itertools import product

import numpy as np
from scipy.stats import spearmanr

from adapters.files.outage_history import read_history
from scenarios.storm.holland import HollandField
from scenarios.storm.wind import wind_field
from tests.bench.table import print_table
from tests.conftest import SHARED_DATA
from tests.recorded_winds import errors_at_radii, recorded_storms
from twin import fit
from twin.fitting.observations import Observations


def radii():
    storms = list(recorded_storms(SHARED_DATA / "storms"))
    for name, field_of, without in (
        ("Round", HollandField.of, None),
        ("Fitted by quadrant", wind_field, None),
        ("Fitted without the 50 kt radii, at those", wind_field, "radii_50kt_km"),
    ):
        errors = [abs(e) for storm in storms for e in errors_at_radii(storm, field_of, without)]
        yield name, len(errors), *(f"{each:.1%}" for each in np.percentile(errors, [50, 90]))


def correlations():
    seen = Observations.of(read_history(SHARED_DATA / "evidence"))
    for least, storm in product((0, 50_000), seen.storms):
        own = seen[(seen.storm == storm) & (seen.customers >= least)]
        pairs = (
            (wind_ms, outcome)
            for outcome in (own.share_out, own.restore_h)
            for wind_ms in (own.round_wind_ms, own.wind_ms)
        )
        ranks = (spearmanr(*pair, nan_policy="omit").statistic for pair in pairs)
        yield f"{storm}, {len(own)} counties", *(f"{rank:.2f}" for rank in ranks)


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        print("Skipped: this needs the tracks and outages in ../shared/data.")
        sys.exit()
    print_table(radii(), ("Wind field", "Radii", "Median error", "90th percentile"))
    print_table(correlations(), ("Storm", "Out: round", "Fitted", "To restore: round", "Fitted"))
    print(fit(SHARED_DATA / "evidence").markdown())
