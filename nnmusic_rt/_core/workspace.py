"""`Workspace`: the memory and machine code that one thread needs to process frames."""

from typing import Any

import numpy as np

from ..kernels.pipeline import ENTRIES
from ..settings import Settings
from .intake import work_type
from .interrupt import Interruptible, may_be_long
from .planning import plan_pipeline


class Workspace:
    def __init__(
        self, shape: tuple[int, ...], dtype: "np.dtype[Any]", settings: Settings, tracks: int = 0
    ) -> None:
        self.pipeline = plan_pipeline(shape, dtype, settings, tracks).allocate()
        self.frame = np.zeros(shape, work_type(dtype))  # the caller's samples go here
        self.raw = self.frame.reshape(-1).view(np.float64)  # and the kernel reads them so
        self.record = np.zeros(self.pipeline.record_size)
        self.address = self.pipeline.address
        self.meter = self.pipeline.zoom.wide.meter
        # entry(address, frames, records, origin, elapsed), with frames and records end to end
        self.entry = ENTRIES[settings.method].compile(self.pipeline, self.raw, self.record, 0, 0)
        # The same for one frame in this workspace, during which Ctrl-C has no long wait.
        long = may_be_long(self.pipeline)
        self.run = Interruptible(self.entry, self.meter) if long else self.entry

    @property
    def nbytes(self) -> int:
        return self.pipeline.nbytes + self.frame.nbytes + self.record.nbytes
