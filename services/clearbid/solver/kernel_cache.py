"""Where the compiled kernels are kept between runs."""

import hashlib
import shutil
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from clearbid.cache import cache_folder

_COMPLETE = "complete"


@cache
def kernel_cache() -> Path:
    """A folder named for all the kernels' source: Numba alone would miss a change in a kernel that another inlines."""
    digest = hashlib.sha256(f"{sys.implementation.cache_tag} {version('numba')} {Path(__file__).parent}".encode())
    for source in sorted(Path(__file__).with_name("kernels").glob("*.py")):
        digest.update(source.read_bytes())
    folder = cache_folder() / f"kernels-{digest.hexdigest()[:16]}"
    _copy_precompiled(Path(sys.prefix, "share", "clearbid", folder.name), folder)
    return folder


def is_compiled() -> bool:
    """Whether `warm_up` has only to load the kernels, which takes about a second."""
    return (kernel_cache() / _COMPLETE).exists()


def mark_compiled() -> None:
    try:
        (kernel_cache() / _COMPLETE).touch()
    except OSError:
        return  # With no writable cache the kernels still work; each process compiles them again.


def _copy_precompiled(precompiled: Path, folder: Path) -> None:
    """Kernels that came with the installation are copied, as Numba will not read a folder that it cannot write to."""
    # On any failure they are compiled instead, unless another process has just made the same copy.
    with suppress(OSError):
        if folder.exists() or not (precompiled / _COMPLETE).exists():
            return
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            # Not copytree, which would copy the read-only permissions too.
            for source in precompiled.rglob("*"):
                if source.is_file():
                    copy = Path(scratch, folder.name, source.relative_to(precompiled))
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, copy)
            Path(scratch, folder.name).rename(folder)
