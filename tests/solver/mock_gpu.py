"""A device that does nothing, at once, and counts what it is sent."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from nrem.solver import cells, coding
from nrem.solver.cuda import device


class DeviceArray(np.ndarray):
    def copy_to_host(self, out=None):
        if out is None:
            return np.array(self)
        out[...] = self
        return out


class MockGpu:
    """Stands in for numba's cuda module."""

    def __init__(self):
        self.uploaded = 0  # bytes
        self.launches = {}  # each kernel's last arguments

    def to_device(self, values):
        self.uploaded += values.nbytes
        return values.copy().view(DeviceArray)

    def device_array(self, shape, dtype):
        # Only results are read, and they are small. Scratch memory costs the host nothing.
        return (np.zeros if len(shape) == 1 else np.empty)(shape, dtype).view(DeviceArray)

    def jit(self, kernel):
        launches = self.launches

        class Launcher:
            def __getitem__(self, _):
                return lambda *arguments: launches.update({kernel: arguments})

        return Launcher()


@contextmanager
def mock_gpu():
    gpu = MockGpu()
    with (
        mock.patch.multiple(device, require_gpu=lambda: gpu, _compiled=gpu.jit, _copies={}),
        mock.patch.object(cells, "require_gpu", lambda: gpu),
        mock.patch.object(coding, "require_gpu", lambda: gpu),
    ):
        yield gpu
