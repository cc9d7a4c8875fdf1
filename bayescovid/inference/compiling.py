"""Compiling a graph to a Numba function that releases the interpreter's lock."""

from collections.abc import Callable
from typing import Any

import pytensor
from pytensor.compile.mode import get_mode


def compile_graph(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    """A function of arrays that checks nothing. PyTensor keeps the machine code on disk."""
    mode = get_mode("NUMBA").including("local_remove_check_parameter")
    compiled = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
    function = compiled.vm.jit_fn
    function.targetoptions["nogil"] = True
    global LAST
    LAST = compiled
    return function
