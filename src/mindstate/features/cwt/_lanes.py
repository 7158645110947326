"""Sixteen float32 values that Numba handles as one. LLVM turns them into the processor's own vector registers.

Numba vectorises only the innermost loop, and keeps that loop's sums in memory. The convolution in `_fused.py` needs
them in registers, so it names its vectors itself, with the few operations that are defined here.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

N_LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), N_LANES)
_MAY_FUSE = ("contract",)  # lets a product and a sum become one instruction
_FLOAT_BYTES = 4

# What Numba asks of an intrinsic: its signature, and a function that writes its instructions.
Definition = tuple[Any, Callable[..., Any]]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Point at the vector that starts at `array[index]`, which are the first two arguments."""
    array = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Definition:
    """Read sixteen values of a contiguous array, from a flat index on. The bounds are not checked."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=_FLOAT_BYTES, typ=_VECTOR)

    return _LANES(array, types.intp), write


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Definition:
    """Write sixteen values into a contiguous array, from a flat index on. The bounds are not checked."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=_FLOAT_BYTES)

    return types.void(array, types.intp, _LANES), write


@intrinsic
def spread(typing: Any, value: Any) -> Definition:
    """Put one number into every lane."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), N_LANES)(None))

    return _LANES(types.float32), write


def _lane_by_lane(instruction: str) -> Definition:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_MAY_FUSE)

    return _LANES(_LANES, _LANES), write


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Definition:
    """Add lane by lane."""
    return _lane_by_lane("fadd")


@intrinsic
def subtract(typing: Any, left: Any, right: Any) -> Definition:
    """Subtract lane by lane."""
    return _lane_by_lane("fsub")


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Definition:
    """Multiply lane by lane."""
    return _lane_by_lane("fmul")
