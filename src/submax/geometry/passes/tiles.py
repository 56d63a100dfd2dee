"""The innermost step of a pass: four points against 64, in single precision and in vector registers.

BLAS would need |a|² + |b|² − 2a·b, which cancels for near points, and has nothing for Manhattan distances.
Differences keep a relative error, and the comparison with a limit needs no trip through memory.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from submax.geometry.table import Array

GROUP, PANEL = 4, 64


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
        arrays = [context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2, 4, 5)]
        emitter = _Emitter(context, builder, args[1], args[3], *arrays)
        with builder.if_else(args[6]) as (by_absolutes, by_squares):
            with by_absolutes:
                emitter.emit(absolute=True)
            with by_squares:
                emitter.emit(absolute=False)
        return context.make_tuple(builder, result, [builder.load(mask) for mask in emitter.masks])

    return result(points, types.int64, panels, types.int64, limits, out, types.boolean), generate


@intrinsic
def lowest_bit(typing_context: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), generate


_WHOLE = ir.IntType(64)


class _Emitter:
    def __init__(
        self,
        context: Any,
        builder: Any,
        first: Any,
        panel: Any,
        points: Any,
        panels: Any,
        limits: Any,
        out: Any,
    ) -> None:
        self._builder, self._out = builder, out.data
        self._width = width = builder.extract_value(points.shape, 1)
        self._points = builder.gep(points.data, [builder.mul(first, width)])
        self._panel = builder.gep(panels.data, [builder.mul(builder.mul(panel, width), _WHOLE(PANEL))])
        self._limits = builder.gep(limits.data, [first])
        # As many sums at a time as the processor has registers for.
        self._strip = PANEL if "+avx512f" in context.codegen().magic_tuple()[2] else 16
        self._vector = ir.VectorType(ir.FloatType(), self._strip)
        self.masks = [cgutils.alloca_once_value(builder, _WHOLE(0)) for _ in range(GROUP)]

    def emit(self, *, absolute: bool) -> None:
        builder = self._builder
        for start in range(0, PANEL, self._strip):
            for row, total in enumerate(self._sums(start, absolute)):
                builder.store(total, self._vector_at(self._out, _WHOLE(row * PANEL + start)), align=4)
                is_within = builder.fcmp_ordered("<=", total, self._repeated(self._limits, _WHOLE(row)))
                bits = builder.zext(builder.bitcast(is_within, ir.IntType(self._strip)), _WHOLE)
                bits = builder.or_(builder.load(self.masks[row]), builder.shl(bits, _WHOLE(start)))
                builder.store(bits, self.masks[row])

    def _sums(self, start: int, absolute: bool) -> list[Any]:
        builder = self._builder
        sums = [cgutils.alloca_once_value(builder, self._vector(None)) for _ in range(GROUP)]
        with cgutils.for_range(builder, self._width) as loop:
            place = builder.add(builder.mul(loop.index, _WHOLE(PANEL)), _WHOLE(start))
            others = builder.load(self._vector_at(self._panel, place), align=4)
            for row, total in enumerate(sums):
                own = self._repeated(
                    self._points, builder.add(builder.mul(self._width, _WHOLE(row)), loop.index)
                )
                difference, before = builder.fsub(others, own), builder.load(total)
                if absolute:
                    builder.store(builder.fadd(before, self._call("fabs", difference)), total)
                else:
                    builder.store(self._call("fmuladd", difference, difference, before), total)
        return [builder.load(total) for total in sums]

    def _vector_at(self, data: Any, place: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(data, [place]), self._vector.as_pointer())

    def _repeated(self, data: Any, place: Any) -> Any:
        builder, index = self._builder, ir.IntType(32)
        one = builder.insert_element(self._vector(None), builder.load(builder.gep(data, [place])), index(0))
        return builder.shuffle_vector(one, one, ir.VectorType(index, self._strip)(None))

    def _call(self, name: str, *vectors: Any) -> Any:
        prototype = ir.FunctionType(self._vector, [self._vector] * len(vectors))
        function = cgutils.get_or_insert_function(
            self._builder.module, prototype, f"llvm.{name}.v{self._strip}f32"
        )
        return self._builder.call(function, vectors)
