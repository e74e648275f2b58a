"""Where Stormtwin keeps what it can do without, but would be slow to get again."""

import os
from pathlib import Path


def cache_folder() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("STORMTWIN_CACHE") or caches / "stormtwin")
