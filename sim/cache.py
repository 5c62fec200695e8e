"""Where things that take long to make are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """`PVHIL_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("PVHIL_CACHE") or platformdirs.user_cache_dir("pvhil")).absolute()
