"""A stand-in for Apple's GPU, which computes real values on the CPU and refuses what the real one would.

Its tensors claim to be on the `meta` device, the only other one that a CPU build of torch can run autograd on, and
answer `is_mps` with True. It shows that our code asks nothing of MPS that MPS lacks or is known to get wrong. It cannot
show that Apple's kernels are right, which is what `mindstate doctor` is for.

With `simulated_cuda`, the same tensors take the branches of any other GPU, and all that would wait for it is listed.
"""

import traceback
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from unittest import mock

import torch
import yaml
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map

DEVICE = "meta"
aten = torch.ops.aten
TRANSFERS = (aten._to_copy.default, aten.copy_.default)
INDEXING = (aten.index.Tensor, aten.index_put.default, aten.index_put_.default, aten._index_put_impl_.default)
LAYOUT_SENSITIVE = ("native_batch_norm", "native_batch_norm_backward", "convolution")
# On CUDA, these read a value back: their result, its shape, or a code of error.
READING_BACK = ("_local_scalar_dense", "equal", "is_nonzero", "nonzero", "masked_select", "bincount", "histc")
READING_BACK += ("_unique2", "unique_dim", "unique_consecutive", "_linalg_check_errors", "_linalg_eigh", "_linalg_svd")


class Refused(RuntimeError):
    """What MPS would refuse, or would get wrong without a word."""


@cache
def operators_without_mps():
    """Read which operators have no kernel for MPS from the table that the installed torch was built from."""
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_text()
    entries = {entry["func"].partition("(")[0]: entry for entry in yaml.load(text, yaml.CSafeLoader)}

    def has_kernel(entry):
        keys = [key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")]
        if any(key == "MPS" or key.startswith("Composite") for key in keys):
            return True
        return has_kernel(entries[entry["structured_delegate"]]) if "structured_delegate" in entry else not keys

    return {name for name, entry in entries.items() if not has_kernel(entry)}


class MpsTensor(torch.Tensor):
    is_mps = True
    is_meta = False
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        if values.dtype in (torch.float64, torch.complex128):
            raise Refused(f"MPS has no {values.dtype}")
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        tensor = cls._make_wrapper_subclass(cls, values.shape, dtype=values.dtype, device=DEVICE, **layout)
        torch._C._set_conj(tensor, values.is_conj())
        tensor.on_cpu = values
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return run(operator, args, kwargs or {})

    @property
    def data(self):
        return self.detach()

    @data.setter
    def data(self, other):
        torch.Tensor.data.__set__(self, other)
        self.on_cpu = other.on_cpu

    def __repr__(self):
        return f"MpsTensor({self.on_cpu})"

    def __format__(self, spec):
        return format(self.on_cpu, spec)

    def __reduce_ex__(self, protocol):
        return self.on_cpu.__reduce_ex__(protocol)

    def tolist(self):
        return self.cpu().tolist()


def refuse_faults(operator, args, kwargs):
    name = operator.name().removeprefix("aten::")
    operands = (args[0], args[2:]) if operator in INDEXING else (args, kwargs)  # indices may be on the CPU
    tensors = [leaf for leaf in tree_leaves(operands) if isinstance(leaf, torch.Tensor)]
    if operator not in TRANSFERS and any(not isinstance(t, MpsTensor) and t.ndim for t in tensors):
        raise Refused(f"{name} got tensors on two devices")
    if kwargs.get("generator") is not None:
        raise Refused(f"{name} got a generator of the CPU")
    if not MpsTensor.is_mps:
        return
    if name in operators_without_mps():
        raise Refused(f"MPS has no {name}")
    if name in LAYOUT_SENSITIVE and not all(t.is_contiguous() for t in tensors):
        raise Refused(f"{name} got a tensor that is not contiguous")
    if name == "bmm" and any(t.is_conj() for t in tensors):
        raise Refused("bmm got a tensor that is only marked as conjugated")
    if "out" in kwargs and not kwargs["out"].is_contiguous():
        raise Refused(f"{name} writes into a strided view")
    if "adaptive_avg_pool" in name and any(n % m for n, m in zip(args[0].shape[::-1], args[1][::-1], strict=False)):
        raise Refused(f"{name} got sizes that do not divide")


def run(operator, args, kwargs):
    has_input = any(isinstance(leaf, MpsTensor) for leaf in tree_leaves((args, kwargs)))
    target = kwargs.get("device")
    stays = has_input if target is None else torch.device(target).type == DEVICE
    if not has_input and not stays:
        return operator(*args, **kwargs)
    refuse_faults(operator, args, kwargs)

    plain_args, plain_kwargs = tree_map(lambda x: x.on_cpu if isinstance(x, MpsTensor) else x, (args, kwargs))
    if target is not None:
        plain_kwargs["device"] = torch.device("cpu")
    result = operator(*plain_args, **plain_kwargs)
    if operator is aten.copy_.default:
        return args[0]
    if not stays:
        return result
    result = tree_map(lambda x: MpsTensor(x) if isinstance(x, torch.Tensor) else x, result)
    if operator._schema.is_mutable and operator._schema.returns:
        return return_and_correct_aliasing(operator, args, kwargs, result)
    return result


class Operators(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return run(operator, args, kwargs or {})


class Functions(TorchFunctionMode):
    """Catch what does not reach the operators in one piece."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in (torch.tensor, torch.as_tensor) and str(kwargs.get("device")) == DEVICE:
            return function(*args, **(kwargs | {"device": None})).to(DEVICE)
        if function is torch.lstm and args[0].is_mps and not args[0].is_contiguous():
            raise Refused("lstm got a tensor that is not contiguous")
        if function is torch.Tensor.__setitem__ and args[0].is_mps and isinstance(args[2], int | float):
            args = (*args[:2], torch.tensor(args[2]).to(DEVICE, args[0].dtype))
        return function(*args, **kwargs)


@contextmanager
def simulated_mps():
    """Let `.to(DEVICE)` and `device=DEVICE` mean the stand-in."""
    with Functions(), Operators():
        yield


class Traffic(TorchDispatchMode):
    """List the operators that run on the stand-in, and with their callers the `uploads` and the `waits`."""

    def __init__(self):
        super().__init__()
        self.clear()

    def clear(self):
        self.operators, self.uploads, self.waits = [], [], []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        inputs = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        if not any(isinstance(leaf, MpsTensor) for leaf in tree_leaves((inputs, result))):
            return result
        name = operator.overloadpacket.__name__
        indices = [index for index in args[1] if index is not None] if operator in INDEXING else []
        sources = inputs[-1:] if operator in TRANSFERS else indices
        is_download = operator in TRANSFERS and not isinstance(result, MpsTensor)
        if name in READING_BACK or is_download or any(index.dtype == torch.bool for index in indices):
            self.waits.append(f"{name} in {caller()}")
        elif not all(isinstance(source, MpsTensor) for source in sources):
            self.uploads.append(f"{name} in {caller()}")
        elif not operator.is_view:
            self.operators.append(name)
        return result


def caller():
    paths = (Path(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(None))
    return next(path.name for path in paths if "torch" not in path.parts and path.name != Path(__file__).name)


@contextmanager
def simulated_cuda():
    """Let the stand-in be a GPU that has every operator but no float64, and give its `Traffic`."""
    with mock.patch.object(MpsTensor, "is_mps", False), simulated_mps(), Traffic() as traffic:
        yield traffic
