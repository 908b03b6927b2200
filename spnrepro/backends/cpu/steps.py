"""How threads share one kernel's work without returning to Python, or sleeping.

The work is a numbered list of small *steps*. Any thread may call the kernel at any time, and each takes the
next step that nobody has taken:

    step = first_step(progress)
    while step < n_steps:
        wait_for(progress, number_of_steps_that_must_come_first)
        ...
        step = next_step(progress)
    wait_for(progress, n_steps)

A thread waits only for steps that another is working on, so it needs no help and cannot be left stuck. One
that comes too late must read nothing but `progress`: the other arrays may be in new use by then.
"""

import ctypes
import sys
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding
from numba import types
from numpy.typing import NDArray

from .jit import Integer, inlined
from .lanes import intrinsic

Progress: TypeAlias = NDArray[np.int64]  # one number, which counts the steps taken and the steps done
TAKEN, DONE = 1, 1 << 32

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
# A kernel that calls by name can be cached; one that holds an address cannot.
binding.add_symbol("spnrepro_yield", ctypes.cast(_yield, ctypes.c_void_p).value)
let_others_run: Any = types.ExternalFunction("spnrepro_yield", types.int32())


def no_progress() -> Progress:
    return np.zeros(1, np.int64)


@intrinsic
def atomic_add(typing: Any, progress: Any, amount: Any) -> Any:
    """Returns the old value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = context.make_array(progress)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, values[1], "acq_rel")

    return types.int64(progress, types.int64), emit


@intrinsic
def atomic_load(typing: Any, progress: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(
            context.make_array(progress)(context, builder, values[0]).data, "acquire", 8
        )

    return types.int64(progress), emit


@inlined
def first_step(progress: Progress) -> int:
    return atomic_add(progress, TAKEN) % DONE


@inlined
def next_step(progress: Progress) -> int:
    """Also reports this thread's last step as done."""
    return atomic_add(progress, TAKEN + DONE) % DONE


@inlined
def wait_for(progress: Progress, n_steps: Integer) -> None:
    while atomic_load(progress) // DONE < n_steps:
        let_others_run()
