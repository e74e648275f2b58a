import socket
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


@pytest.fixture(scope="session", autouse=True)
def _no_downloads(tmp_path_factory):
    """Send every road download to a port of our own that takes no connections."""
    with socket.socket() as dead_end, pytest.MonkeyPatch.context() as patch:
        dead_end.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{dead_end.getsockname()[1]}"
        patch.setenv("STORMTWIN_OVERPASS_URL", address)
        patch.setenv("STORMTWIN_NOMINATIM_URL", address)
        patch.setenv("STORMTWIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield
