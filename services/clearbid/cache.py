"""Where clearbid keeps what it can fetch or compile again."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    return Path(os.environ.get("CLEARBID_CACHE_DIR") or user_cache_path("clearbid")).absolute()
