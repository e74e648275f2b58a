import os
import shutil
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


def chromium_path():
    """The one that CHROMIUM names, or else the one on the PATH."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium.

    It lasts for a module only, since Playwright's event loop would block `asyncio.run` elsewhere.
    """
    if (path := chromium_path()) is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("needs Chromium on the PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    """A browser tab. An error in its console or its scripts fails the test."""
    errors = []
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("console", lambda line: errors.append(line.text) if line.type == "error" else None)
    yield tab
    tab.close()
    assert not errors
