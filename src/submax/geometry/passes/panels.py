"""The innermost step of a pass: four points against 64, in single precision and in vector registers.

BLAS would need |a|² + |b|² − 2a·b, which cancels for near points, and has nothing for Manhattan distances.
Differences keep a relative error, and the comparison with a limit needs no trip through memory.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from submax.geometry.table import Array

GROUP, PANEL = 4, 64
_WHOLE = ir.IntType(64)


def as_panels(points: Array) -> Array:
    """Shape (panels, width, PANEL). The last is filled up with NaN, which is within no limit."""
    count, width = -(-len(points) // PANEL), points.shape[1]
    size = count * width * PANEL
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4  # A load that straddles two cache lines takes twice as long.
    panels = memory[start : start + size].reshape(count, width, PANEL)
    whole, rest = divmod(len(points), PANEL)
    panels[:whole] = points[: whole * PANEL].reshape(whole, PANEL, width).transpose(0, 2, 1)
    if rest:
        panels[whole] = np.nan
        panels[whole, :, :rest] = points[whole * PANEL :].T
    return panels


def in_groups(points: Array) -> Array:
    """`points`, filled up to whole groups with NaN."""
    filled = np.full((len(points) + -len(points) % GROUP, points.shape[1]), np.nan, np.float32)
    filled[: len(points)] = points
    return filled


@intrinsic
def compare(
    typing_context: Any,
    points: Any,
    first: Any,
    panels: Any,
    panel: Any,
    limits: Any,
    out: Any,
    absolute: Any,
) -> Any:
    """Write the sums of squared, or else `absolute`, differences of a group and a panel to out[GROUP, PANEL].

    Returns a mask for each of the points from `first`, with a bit for each sum that is at most its limit.
    """
    result = types.UniTuple(types.uint64, GROUP)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        points, panels, limits, out = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2, 4, 5)
        )
        first, panel, width = args[1], args[3], builder.extract_value(points.shape, 1)
        group = _at(builder, points.data, builder.mul(first, width))
        others = _at(builder, panels.data, builder.mul(builder.mul(panel, width), _WHOLE(PANEL)))
        # As many sums at a time as the processor has registers for.
        strip = PANEL if "+avx512f" in context.codegen().magic_tuple()[2] else 16
        vector = ir.VectorType(ir.FloatType(), strip)
        masks: list[Any] = [_WHOLE(0)] * GROUP
        for start in range(0, PANEL, strip):
            sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(GROUP)]
            with builder.if_else(args[6]) as branches:
                for branch, by_absolutes in zip(branches, (True, False), strict=True):
                    with branch:
                        _add_up(
                            builder,
                            group,
                            _at(builder, others, _WHOLE(start)),
                            width,
                            sums,
                            vector,
                            by_absolutes,
                        )
            for row, total in enumerate(map(builder.load, sums)):
                place = _at(builder, out.data, _WHOLE(row * PANEL + start))
                builder.store(total, builder.bitcast(place, vector.as_pointer()), align=4)
                limit = _repeated(builder, _at(builder, limits.data, first, _WHOLE(row)), vector)
                bits = builder.bitcast(builder.fcmp_ordered("<=", total, limit), ir.IntType(strip))
                masks[row] = builder.or_(masks[row], builder.shl(builder.zext(bits, _WHOLE), _WHOLE(start)))
        return context.make_tuple(builder, result, masks)

    return result(points, types.int64, panels, types.int64, limits, out, types.boolean), generate


@intrinsic
def lowest_bit(typing_context: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), generate


def _add_up(
    builder: Any, group: Any, others: Any, width: Any, sums: list[Any], vector: Any, absolute: bool
) -> None:
    """Emit the loop over the features, which adds to one vector of sums for each point of the group."""

    def call(name: str, *vectors: Any) -> Any:
        prototype, symbol = (
            ir.FunctionType(vector, [vector] * len(vectors)),
            f"llvm.{name}.v{vector.count}f32",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), vectors)

    with cgutils.for_range(builder, width) as loop:
        place = _at(builder, others, builder.mul(loop.index, _WHOLE(PANEL)))
        theirs = builder.load(builder.bitcast(place, vector.as_pointer()), align=4)
        for row, total in enumerate(sums):
            own = _repeated(builder, _at(builder, group, builder.mul(width, _WHOLE(row)), loop.index), vector)
            difference, before = builder.fsub(theirs, own), builder.load(total)
            if absolute:
                builder.store(builder.fadd(before, call("fabs", difference)), total)
            else:
                builder.store(call("fmuladd", difference, difference, before), total)


def _at(builder: Any, pointer: Any, *offsets: Any) -> Any:
    return builder.gep(pointer, [functools.reduce(builder.add, offsets)])


def _repeated(builder: Any, pointer: Any, vector: Any) -> Any:
    """A vector with the number at `pointer` in every lane."""
    index = ir.IntType(32)
    one = builder.insert_element(vector(None), builder.load(pointer), index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, vector.count)(None))
