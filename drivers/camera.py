"""The camera role."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# Grey (rows, columns) or BGR (rows, columns, 3), as OpenCV has them.
Frame = NDArray[np.uint8]


class Camera(Protocol):
    def capture(self) -> Frame:
        """A frame whose exposure began after this call did. Raises DeviceFault."""

    def close(self) -> None: ...
