"""Some float32 values that Numba handles as one. LLVM turns them into the processor's own vector registers.

Numba vectorises only the innermost loop, and keeps that loop's sums in memory. The convolution in `_fused.py` needs
them in registers, so it names its vectors itself, with the few operations that are defined here. A vector has as many
lanes as the tuple `width` has items, because Numba knows that number when it compiles.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

N_LANES = 16  # one register of AVX-512, or two of AVX2
# Numba keys its cache of compiled code by this same list of features.
HAS_AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]

_MAY_FUSE = ("contract",)  # lets a product and a sum become one instruction
_FLOAT_BYTES = 4

# What Numba asks of an intrinsic: its signature, and a function that writes its instructions.
Definition = tuple[Any, Callable[..., Any]]


class _Lanes(types.Type):
    def __init__(self, n_lanes: int) -> None:
        super().__init__(name=f"Lanes{n_lanes}")
        self.vector = ir.VectorType(ir.FloatType(), n_lanes)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    """Point at the vector that starts at `array[index]`, which are the first two arguments."""
    array = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), lanes.vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any, width: Any) -> Definition:
    """Read values of a contiguous array, from a flat index on. The bounds are not checked."""
    lanes = _Lanes(len(width))

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes)
        return builder.load(address, align=_FLOAT_BYTES, typ=lanes.vector)

    return lanes(array, types.intp, width), write


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Definition:
    """Write values into a contiguous array, from a flat index on. The bounds are not checked."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, values), align=_FLOAT_BYTES)

    return types.void(array, types.intp, values), write


@intrinsic
def spread(typing: Any, value: Any, width: Any) -> Definition:
    """Put one number into every lane."""
    lanes = _Lanes(len(width))

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(lanes.vector(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), len(width))(None))

    return lanes(types.float32, width), write


def _lane_by_lane(instruction: str, lanes: _Lanes) -> Definition:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_MAY_FUSE)

    return lanes(lanes, lanes), write


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Definition:
    """Add lane by lane."""
    return _lane_by_lane("fadd", left)


@intrinsic
def subtract(typing: Any, left: Any, right: Any) -> Definition:
    """Subtract lane by lane."""
    return _lane_by_lane("fsub", left)


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Definition:
    """Multiply lane by lane."""
    return _lane_by_lane("fmul", left)
