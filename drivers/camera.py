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


def same_pixels(one: Frame, other: Frame) -> bool:
    """A live sensor's noise never gives the same frame twice, even of two blank cards."""
    return np.array_equal(one[::31], other[::31]) and np.array_equal(one, other)
