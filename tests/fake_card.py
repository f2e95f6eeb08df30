"""CuPy and NVIDIA's driver, played by NumPy and the emulator.

Like CuPy's, these arrays refuse to mix with NumPy's, and like the driver's, a recorded launch
does not run until its graph does."""

import ctypes
import re
import subprocess
from types import SimpleNamespace

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from romlsvt.gpu.devices import Emulator
from romlsvt.gpu.twins import compiled

# CuPy has each of these under NumPy's name.
DISPATCHED = "any count_nonzero einsum flatnonzero sum tile".split()
METHODS = "any argmax astype copy max min ravel reshape sum".split()


def unwrapped(value):
    if isinstance(value, np.ndarray) and value.ndim:
        raise TypeError("a NumPy array has met an array of the GPU")
    if isinstance(value, tuple | list):
        return type(value)(map(unwrapped, value))
    return value._held if isinstance(value, OnCard) else value


def wrapped(function):
    def call(*arguments, **options):
        found = function(*unwrapped(arguments), **{k: unwrapped(v) for k, v in options.items()})
        return OnCard(found)

    return call


class OnCard(NDArrayOperatorsMixin):
    def __init__(self, held):
        self._held = held = np.asarray(held)
        self.shape, self.dtype, self.size, self.flags = (
            held.shape,
            held.dtype,
            held.size,
            held.flags,
        )
        self.data = SimpleNamespace(ptr=held.ctypes.data)

    def __array__(self, *_, **__):
        raise TypeError("an array of the GPU must be fetched")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return wrapped(getattr(ufunc, method))(*inputs, **options)

    def __array_function__(self, function, types, arguments, options):
        assert function.__name__ in DISPATCHED, f"check that CuPy has {function.__name__}"
        return wrapped(function)(*arguments, **options)

    def __getattr__(self, name):
        if name not in METHODS:
            raise AttributeError(name)
        return wrapped(getattr(self._held, name))

    def __getitem__(self, index):  # CuPy takes NumPy's arrays as indices
        return OnCard(self._held[index if isinstance(index, np.ndarray) else unwrapped(index)])

    def __setitem__(self, index, value):
        self._held[unwrapped(index)] = unwrapped(value)

    def __iter__(self):
        return map(OnCard, self._held)

    def __len__(self):
        return len(self._held)

    def __bool__(self):
        return bool(self._held)

    def __int__(self):
        return int(self._held)

    def __float__(self):
        return float(self._held)

    @property
    def T(self):
        return OnCard(self._held.T)

    def get(self):
        return self._held.copy()


class OutOfMemoryError(MemoryError):
    pass


class Card:
    """The driver, and the stream. With a `ptxas`, each kernel is also assembled."""

    ptr = 0

    def __init__(self):
        self.kernels, self.capture, self.ptxas, self.frames = [], None, None, {}
        self.free, self.capability = 8e10, "90"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def compiled(self, body, twins, kinds, capability):
        loop = compiled(body, twins, kinds, None)
        if not self.ptxas:
            return None, loop
        ptx = compiled(body, twins, kinds, capability).decode()
        command = [self.ptxas, f"-arch=sm_{capability}", "-v", "-o", "/dev/null", "-"]
        said = subprocess.run(command, input=ptx, capture_output=True, text=True)
        assert not said.returncode, said.stderr
        self.frames[body.__name__] = int(re.search(r"(\d+) bytes stack frame", said.stderr)[1])
        return re.findall(
            r"\.param \.[a-z](\d+)", re.search(r"\.entry run\(.*?\)", ptx, re.S)[0]
        ), loop

    def cuModuleLoadData(self, module, code):
        self.loaded = code

    def cuModuleGetFunction(self, kernel, module, name):
        (widths, loop), words = self.loaded, np.zeros(512, np.int64)  # a launch takes 4 kB
        self.kernels.append((widths, words, Emulator().load(loop, words)))
        kernel._obj.value = len(self.kernels)

    def cuLaunchKernel(self, kernel, blocks, y, z, threads, *rest):
        widths, words, run = self.kernels[kernel.value - 1]
        given = [ctypes.c_int64.from_address(place).value for place in rest[-2]]
        assert widths in (None, ["64"] * len(given))
        assert 0 <= blocks * threads - given[0] < threads

        def launch():
            words[: len(given)] = given
            run()

        launch() if self.capture is None else self.capture.append(launch)

    def begin_capture(self):
        self.capture = []

    def end_capture(self):
        launches, self.capture = self.capture, None
        return SimpleNamespace(launch=lambda stream: [one() for one in launches])

    def cupy(self):
        def device():
            return SimpleNamespace(id=0, compute_capability=self.capability, mem_info=[self.free])

        return SimpleNamespace(
            array=lambda array: OnCard(np.array(array)),
            zeros=wrapped(np.zeros),
            empty=lambda shape, dtype=float: OnCard(np.full(shape, 1e9, dtype)),
            empty_like=lambda array: OnCard(np.full(array.shape, 1e9, array.dtype)),
            get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
            cuda=SimpleNamespace(
                Stream=lambda: self,
                Device=device,
                runtime=SimpleNamespace(getDeviceProperties=lambda id: {"name": b"Fake card"}),
                memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            ),
        )
