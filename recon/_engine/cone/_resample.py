"""Linear interpolation at evenly spaced places, a pack at a time.

Eight places at most two apart lie in two windows of eight numbers. LLVM turns picks from a window
into one permutation where the processor has it, which is several times faster than a gather.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from recon._engine._lanes import LANES, _Pack, _shuffle, _span

_WINDOW = 8
# The longest steps for one window and for two, with room for rounding.
ONE_WINDOW, TWO_WINDOWS = 0.999, 2.1
_WORD, _FAST = cgutils.int32_t, ("contract",)


def _lanes(builder: Any, kind: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(kind, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _WORD(lane))
    return vector


def _fenced(builder: Any, vector: Any) -> Any:
    """The same numbers. For AVX-512, LLVM would otherwise join the picks from two windows
    into one vector, which is no permutation any more and takes twice as long."""
    kind = ir.FunctionType(vector.type, [vector.type])
    name = f"llvm.arithmetic.fence.v{_WINDOW}f{32 if vector.type.element == ir.FloatType() else 64}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _sampler(windows: int) -> Any:
    """With no windows each number is loaded alone, and the places may lie anywhere."""

    @intrinsic
    def sample(typing: Any, array: Any, first: Any, places: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            source, start, pack = arguments
            number, words = context.get_value_type(array.dtype), ir.VectorType(_WORD, _WINDOW)

            def loaded(offset: Any, count: int) -> Any:
                index = builder.add(start, builder.sext(offset, start.type))
                span = _span(context, builder, array, source, index, count)
                return builder.load(span, align=array.dtype.bitwidth // 8)

            def each(vector: Any) -> list[Any]:
                return [builder.extract_element(vector, _WORD(lane)) for lane in range(_WINDOW)]

            def below_and_above(whole: Any) -> list[Any]:
                if not windows:
                    pairs = [loaded(index, 2) for index in each(whole)]
                    sides = ([builder.extract_element(p, _WORD(k)) for p in pairs] for k in (0, 1))
                    return [_lanes(builder, number, side) for side in sides]
                base = builder.extract_element(whole, _WORD(0))
                offsets = builder.sub(whole, _shuffle(builder, whole, whole, [0] * _WINDOW))
                indices = each(builder.and_(offsets, words([_WINDOW - 1] * _WINDOW)))

                def picked(shift: int) -> Any:
                    window = loaded(builder.add(base, _WORD(shift)), _WINDOW)
                    picks = [builder.extract_element(window, index) for index in indices]
                    return _fenced(builder, _lanes(builder, number, picks))

                if windows == 1:
                    return [picked(0), picked(1)]
                is_near = builder.icmp_signed("<", offsets, words([_WINDOW] * _WINDOW))
                return [builder.select(is_near, picked(k), picked(k + _WINDOW)) for k in (0, 1)]

            halves = []
            for lane in range(0, LANES, _WINDOW):
                half = _shuffle(builder, pack, pack, list(range(lane, lane + _WINDOW)))
                whole = builder.fptosi(half, words)
                below, above = below_and_above(whole)
                share = builder.fsub(half, builder.sitofp(whole, half.type))
                rise = builder.fmul(share, builder.fsub(above, below), flags=_FAST)
                halves.append(builder.fadd(below, rise, flags=_FAST))
            return _shuffle(builder, halves[0], halves[1], list(range(LANES)))

        return _Pack(array.dtype)(array, types.intp, places), generate

    return sample


# (array, first, places): array[first + places], interpolated. The places are a rising pack, from 0
# on. A window may read up to 17 numbers past them.
sample_anywhere, sample_close, sample_apart = _sampler(0), _sampler(1), _sampler(2)
