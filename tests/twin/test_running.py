"""Setting a run up."""

from dataclasses import replace

import pytest

from scenarios import InputError
from twin.running import set_up


def test_with_no_forecast_the_units_wait_at_their_depots(paper69):
    case = replace(paper69, storm=None)
    assert case.units and not set_up(case, faults=["11-12"]).staged
    with pytest.raises(InputError, match="has no storm"):
        set_up(case)
