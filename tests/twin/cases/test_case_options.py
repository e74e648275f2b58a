from dataclasses import replace

import pytest

from adapters.case_folder import load_case, save_case
from adapters.geography import from_local
from scenarios import InputError
from scenarios.damage.sampling import draw_damage, forecast_scenarios
from scenarios.resources.crews import Crew, Depot, Shift
from tests.maps import town_xml
from twin.cases.options import open_case

FORT_MYERS = "26.6,-81.9"


@pytest.fixture
def northbound(tmp_path):
    """A forecast that crosses the equator at 0° after 24 hours."""
    rows = [
        f"AL,01,2031090100,,OFCL,{h},{north},0E,100\n" for h, north in ((0, "50S"), (48, "50N"))
    ]
    (tmp_path / "storm.fst").write_text("".join(rows))
    return tmp_path / "storm.fst"


def test_the_fleet_grows_and_shrinks(paper69):
    assert open_case("paper69") == paper69
    assert open_case(paper69, storage=2).units == paper69.units[:2]
    assert open_case(paper69, storage=7).units[6] == replace(paper69.units[0], name="mes-7")
    assert [u.name for u in open_case(replace(paper69, units=()), storage=1).units] == ["mes-1"]
    with pytest.raises(InputError, match="storage units"):
        open_case(paper69, storage=-1)


def test_new_line_crews_copy_the_first_and_go_round_the_depots(paper69):
    fitter = Crew(name="crew-2", depot="depot", skill="gas")
    first = Crew(name="crew-1", depot="depot", shift=Shift())
    depots = (*paper69.depots, Depot(name="east", x_km=9, y_km=0))
    case = replace(paper69, crews=(fitter, first), depots=depots)
    added = (replace(first, name="crew-3", depot="east"), replace(first, name="crew-4"))
    assert open_case(case, crews=3).crews == (fitter, first, *added)
    assert open_case(case, crews=0).crews == (fitter,)


def test_at_puts_the_middle_of_the_grid_there(paper69):
    case = open_case(paper69, at=(26.6, -81.9))
    assert from_local(19.5 / 2, -0.75 / 2, case.origin) == pytest.approx((-81.9, 26.6), abs=2e-4)
    assert case == open_case(paper69, at=" 26.6, -81.9")


def test_a_forecast_errs_by_its_lead_time(paper69, northbound):
    storm = open_case(paper69, at="0,0", storm=northbound).storm
    assert (storm.observed, storm.track_error_km) == (False, 48)
    assert storm.track[1].y_km == pytest.approx(5 * 110.58 - 0.375, abs=0.1)


def test_roads_give_a_place_for_the_storm_and_the_result_can_be_saved(
    paper69, northbound, tmp_path
):
    (tmp_path / "town.osm").write_text(town_xml())
    case = open_case(paper69, roads=tmp_path / "town.osm", storm=northbound)
    assert forecast_scenarios(case, 1, 0)[0].faults
    assert len(case.assumed) == len(paper69.assumed) - 2  # its own roads and storm are gone
    save_case(case, tmp_path / "case")
    assert load_case(tmp_path / "case") == case


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no place on the map.*--at"),
        ({"at": "0,20"}, "misses the network.*2,22. km"),
        ({"at": "0,180"}, "misses the network"),
        ({"at": "0,0", "storm_name": "IAN"}, "unknown storm 'IAN'"),
        ({"storm": None, "storm_name": "IAN"}, "give the file with --storm"),
        ({"storm": "missing.txt"}, "missing.txt"),
    ],
)
def test_storms_that_cannot_be_used(paper69, northbound, options, message):
    with pytest.raises(InputError, match=message):
        open_case(paper69, **{"storm": northbound, **options})


def test_ian_breaks_dozens_of_lines_at_fort_myers(paper69, shared_data):
    file = shared_data / "storms" / "hurdat2.txt"
    case = open_case(paper69, at=FORT_MYERS, storm=file, storm_name="IAN")
    assert case.storm.observed
    assert "2022-09-28" in case.notes[-1]
    assert len(draw_damage(case, 0)) >= 24


def test_the_laura_forecast_hits_lake_charles_and_misses_fort_myers(paper69, shared_data):
    file = shared_data / "storms" / "laura2020_adv20.fst"
    case = open_case(paper69, at="30.2,-93.2", storm=file)
    assert [point.time_h for point in case.storm.track] == [0, 9, 21, 33, 45, 57, 69, 93, 117]
    assert draw_damage(case, 0)
    with pytest.raises(InputError, match="LAURA 2020 misses"):
        open_case(paper69, at=FORT_MYERS, storm=file)
