"""How kernels are compiled, and the clock that they read."""

import ctypes
import time
from collections.abc import Callable
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.core import cgutils, config
from numba.extending import intrinsic

from clearbid.solver.core import uncompiled
from clearbid.solver.core.clock import OFFSET, clock, is_trial
from clearbid.solver.core.kernel_cache import module_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Cached code cannot hold an address, so kernels find the clock's offset by this name.
_OFFSET_SYMBOL = "clearbid_clock_offset"
binding.add_symbol(_OFFSET_SYMBOL, ctypes.addressof(OFFSET))


def _compile(function: Function, nogil: bool = True, **options: Any) -> Function:
    compiled = numba.njit(nogil=nogil, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if not options.get("no_cpython_wrapper"):
        # Numba reads this global when caching is switched on; the host program's own choice is put back.
        hosts_choice, config.CACHE_DIR = config.CACHE_DIR, str(module_cache(Path(function.__code__.co_filename)))
        try:
            compiled.enable_caching()
        except RuntimeError:
            pass  # No folder is writable, so this process compiles for itself.
        finally:
            config.CACHE_DIR = hosts_choice
    return cast(Function, compiled)


class _Kernel:
    """Runs compiled, except in a trial."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self._compiled = function, _compile(function, _nrt=True)
        # Numba looks for this when another kernel calls this one.
        self._numba_type_ = numba.typeof(self._compiled)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if is_trial():
            return uncompiled.call(self.py_func, *arguments, **keywords)
        return self._compiled(*arguments, **keywords)


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk together with all that it calls."""
    return cast(Function, _Kernel(function))


def locking_kernel(function: Function) -> Function:
    """A kernel that keeps the interpreter's lock, and so may look at Python objects. It cannot run in a trial."""
    return _compile(function, nogil=False, _nrt=True)


def loop(function: Function) -> Function:
    """A part of a kernel that neither creates nor returns an array, and so can skip reference counting."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Function) -> Function:
    """A `loop` that is always inlined: handing over a problem's many arrays would cost more than its work."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _read_clock(_typing_context: Any) -> Any:
    """The clock that deadlines are given in, for use inside a kernel."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, real = ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, word, size=2)
        signature = ir.FunctionType(ir.IntType(32), [ir.IntType(32), word.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, signature, "clock_gettime")
        builder.call(read, [ir.IntType(32)(time.CLOCK_MONOTONIC), timespec])
        seconds, nanoseconds = (builder.sitofp(builder.load(builder.gep(timespec, [word(i)])), real) for i in (0, 1))
        offset = builder.module.globals.get(_OFFSET_SYMBOL) or ir.GlobalVariable(builder.module, real, _OFFSET_SYMBOL)
        return builder.fadd(builder.fadd(seconds, builder.fmul(nanoseconds, real(1e-9))), builder.load(offset))

    return numba.float64(), generate


now: Callable[[], float] = intrinsic(_read_clock)
# Numba's compiled functions keep their plain form under this name.
cast(Any, now).py_func = clock
