"""Where the compiled kernels are kept between runs."""

import hashlib
import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


@cache
def kernel_cache() -> Path:
    """A folder named for all the kernels' source: Numba alone would miss a change in a kernel that another inlines."""
    digest = hashlib.sha256(f"{sys.implementation.cache_tag} {version('numba')} {Path(__file__).parent}".encode())
    for source in sorted(Path(__file__).with_name("kernels").glob("*.py")):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("CLEARBID_CACHE_DIR") or user_cache_path("clearbid")).absolute()
    return root / f"kernels-{digest.hexdigest()[:16]}"


def is_compiled() -> bool:
    """Whether `warm_up` has only to load the kernels, which takes about a second."""
    return (kernel_cache() / "complete").exists()


def mark_compiled() -> None:
    try:
        (kernel_cache() / "complete").touch()
    except OSError:
        return  # With no writable cache the kernels still work; each process compiles them again.
