"""Simulated time. While a driver waits, its devices run, and the clock jumps to their next event."""

import math
import select
import threading
from typing import Protocol


class Device(Protocol):
    def run(self, now: float) -> float | None:
        """Takes what has arrived on the port and does all that is due by `now`.

        Returns when it next has something to do unprompted, if ever.
        """


class SimulatedClock:
    def __init__(self) -> None:
        self._now = 0.0
        self._devices: list[Device] = []
        # Held while devices run. Take it to touch a device from another thread.
        self.lock = threading.RLock()

    def attach(self, device: Device) -> None:
        self._devices.append(device)

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._wait(None, seconds)

    def wait_readable(self, descriptor: int, seconds: float) -> bool:
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        return self._wait(waiting, seconds)

    def _wait(self, waiting: "select.poll | None", seconds: float) -> bool:
        end = self._now + max(0.0, seconds)
        while True:
            with self.lock:
                due = [at for device in self._devices if (at := device.run(self._now)) is not None]
                if waiting is not None and waiting.poll(0):
                    return True
                if self._now >= end:
                    return False
                self._now = min(end, max(self._now, min(due, default=math.inf)))
