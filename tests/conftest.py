from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def paper69():
    from adapters.case_folder import load_case

    return load_case("paper69")


@pytest.fixture(scope="session")
def paper69_travel(paper69):
    from adapters.roads import RoadMap

    return RoadMap(paper69).travel_times()


@pytest.fixture(scope="session")
def shared_data():
    """Real road extracts and hurricane tracks, which belong to others and are not committed."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the road and storm files in ../shared/data")
    return SHARED_DATA
