"""The compilation of Numba kernels, and the vectors of floats that they compute with.

Numba's auto-vectoriser gives up on loops as short as a row of a filter, so the kernels use explicit
vectors. These are generic LLVM vectors, which compile for any processor. Loads and stores index a
contiguous array as if it were flat, and check no bounds: ``layout`` leaves the margins they need.

A vector has ``LANES`` floats, unless ``load`` or ``splat`` is given the tuple ``lanes``. It then
has as many floats as that tuple has items, a number that Numba knows when it compiles.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils, event
from numba.extending import models, register_model

LANES = 16
# Kernels call an intrinsic without its first argument, which Numba's annotations do not say.
intrinsic: Any = extending.intrinsic


_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (scsc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _digest(source: Path) -> str:
    """A hash of a file, and of every file of this package that it imports, however indirectly."""
    files, digest = [source], hashlib.sha256()
    for file in files:
        text = file.read_text(encoding="utf-8") if file.is_file() else ""
        digest.update(text.encode())
        for module, names in _IMPORT.findall(text):
            home = _ROOT.joinpath(*module.split("."))
            for stem in (home, *(home / name for name in re.findall(r"\w+", names))):
                if (path := stem.with_suffix(".py")) not in files and path.is_file():
                    files.append(path)
    return digest.hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function to run without the GIL, and cache it if some cache folder is writable."""
    # Numba notices edits to a kernel's own file only. It names the cache after the function, so
    # with the hash in that name, an edit to an imported file compiles the kernel again too.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    try:
        return njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        return njit(function, nogil=True, error_model="numpy")


# The decorator of a part of a kernel. The part is compiled once, and then copied into its callers.
inlined: Any = extending.register_jitable(forceinline=True, error_model="numpy")


class _CompilationNotice(event.Listener):
    """Tells the user, once, why a first call is slow. A cached kernel raises no such event."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("scsc.") and not self.given:
            self.given = True
            print("scsc: compiling kernels on first use, which takes some seconds", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: Any = None) -> None:
        self.dtype = dtype
        self.count = len(lanes) if isinstance(lanes, types.UniTuple) else LANES
        super().__init__(name=f"Vector({dtype}, {self.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, of: Any) -> Any:
    """A pointer to a value of the type ``of``, at the array and index that lead ``args``."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    element = builder.gep(data, [context.cast(builder, args[1], index, types.intp)])
    return builder.bitcast(element, context.get_value_type(of).as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """``array.flat[index]`` of a numeric array, without the check for a negative index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, array.dtype))

    return array.dtype(array, index), build


@intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any = None) -> Any:
    """The vector that starts at ``array[index]``."""
    vector = Vector(array.dtype, lanes)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, index, lanes or types.none), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from ``array[index]`` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return types.void(array, index, vector), build


@intrinsic
def splat(_: Any, like: Any, value: Any, lanes: Any = None) -> Any:
    """``value`` in every lane, with the precision of the array ``like``."""
    vector = Vector(like.dtype, lanes)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[1], value, like.dtype)
        empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * vector.count)

    return vector(like, value, lanes or types.none), build


def _lane_by_lane(instruction: str) -> Any:
    """The operation on two vectors that LLVM calls ``instruction``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    return intrinsic(lambda _, a, b: (a(a, a), build))


add, subtract, multiply, divide = map(_lane_by_lane, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger of ``a`` and ``b`` in each lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return a(a, a), build


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the processor can."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return a(a, a, a), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], vector.count // 2
        while half:
            low = _shuffle(builder, value, range(half))
            value = builder.fadd(low, _shuffle(builder, value, range(half, 2 * half)))
            half //= 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), build


@intrinsic
def keep_larger(_: Any, peak: Any, peak_map: Any, value: Any, index: Any) -> Any:
    """``(|value|, index)`` in each lane where ``|value| > peak``, else ``(peak, peak_map)``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fabs.v{LANES}f{peak.dtype.bitwidth}"
        unary = ir.FunctionType(args[2].type, [args[2].type])
        size = builder.call(cgutils.get_or_insert_function(builder.module, unary, name), [args[2]])
        larger = builder.fcmp_ordered(">", size, args[0])
        pair = builder.select(larger, size, args[0]), builder.select(larger, args[3], args[1])
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(peak, 2)(peak, peak, peak, peak), build
