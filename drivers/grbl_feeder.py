"""A feeder on Grbl: X turns the rollers, the probe sees paper, M3 picks, and M8 swings the gate.

    hopper -> sensor -> camera -> gate -> return stack
                                    `---> pick tray

The rollers stop twice for each sheet. As its tail leaves the sensor it is pictured. It is read while the
next sheet runs up to the sensor, and at that stop the gate is set for it. Positions are the board's own
X, so a sheet's head reaches the gate at X = head + gate_mm.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from drivers.camera import Camera, Frame, same_pixels
from drivers.clock import Clock
from drivers.faults import DeviceFault
from drivers.feeder import Sheet, frozen
from drivers.grbl import Grbl

# Positions are 32-bit floats: a tenth of a millimetre coarse here, and stuck at about twice this.
REBOOT_AT_MM = 1_000_000
# With no sheet after this much travel, the hopper is empty or the pick has failed.
_PICK_MM = 250
_HOPPER_TO_SENSOR_MM = 100
# Room left before and behind a sheet when the gate swings, and from the gate to the trays.
_SWING_MM = 15
_CLEAR_MM = 10
_EXIT_MM = 60
_LEAST_MM = 0.5


class GrblSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    port: str = Field(min_length=1)
    steps_per_mm: float = Field(40, gt=0, le=10_000)
    max_rate: float = Field(12_000, ge=100, le=100_000)
    acceleration: float = Field(2_000, ge=10, le=100_000)
    hold_motor: bool = False
    invert_sensor: bool = False
    sheet_mm: float = Field(279.4, ge=100, le=700)
    length_tolerance_mm: float = Field(8, ge=1, le=50)
    gate_mm: float = Field(450, le=2_000)
    gate_seconds: float = Field(0.1, ge=0, le=2)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        speed = self.max_rate / 60
        if speed * self.steps_per_mm > 30_000:
            raise ValueError("max_rate and steps_per_mm need more than Grbl's 30,000 steps a second")
        overrun = 0.05 * speed + speed**2 / (2 * self.acceleration)
        least = math.ceil(self.sheet_mm + self.length_tolerance_mm + overrun + _SWING_MM)
        if self.gate_mm < least:
            raise ValueError(f"gate_mm must be at least {least}, so that a sheet stops short of the gate")
        return self

    def eeprom(self) -> dict[int, float]:
        motion = {100: self.steps_per_mm, 110: self.max_rate, 120: self.acceleration}
        # Reports in machine millimetres; no limits and no homing.
        fixed = {10: 1, 13: 0, 20: 0, 21: 0, 22: 0}
        return {1: 255 if self.hold_motor else 25, 6: self.invert_sensor, **fixed, **motion}


@dataclass(slots=True)
class _Travelling:
    """A pictured sheet for which the gate is not yet set."""

    head: float
    tail: float
    pick: bool | None = None


class GrblFeeder:
    take_by_hand = ""

    def __init__(
        self, settings: GrblSettings, clock: Clock, camera: Camera, back_camera: Camera | None = None
    ) -> None:
        self._settings, self.camera = settings, camera
        self._cameras = [camera] if back_camera is None else [camera, back_camera]
        self._grbl = Grbl(settings.port, clock)
        self._last_frames: tuple[Frame, ...] = ()
        self._gate = self._picking = self._finishing = False
        self._x = 0.0
        self._forget_path()

    def _forget_path(self) -> None:
        self._travelling: deque[_Travelling] = deque()
        self._head: float | None = None
        self._move_seconds: float | None = None
        self._gate_free_at = self._run_to = self._expect_from = self._x

    def start(self) -> None:
        self._grbl.interrupted.clear()
        self._finishing = False
        self._prepare()

    def _prepare(self) -> None:
        if not self._ready():
            self._grbl.connect(self._settings.eeprom())
            self._gate = self._picking = False
        status = self._grbl.status()
        if abs(status.x) >= REBOOT_AT_MM:
            remedy = "Press the reset button on the feeder's board."
            raise DeviceFault("position", "The feeder's position counter is nearly full.", remedy)
        if "P" in status.pins:
            raise DeviceFault("jam", "There is paper on the feeder's sensor.", "If there is none, wipe it.")
        self._x = status.x
        self._forget_path()
        self._set_picking(True)

    def _ready(self) -> bool:
        """Whether the board is as we left it. With no paper in the path, reconnecting costs nothing."""
        try:
            status = self._grbl.status()
        except DeviceFault:
            return False
        return status.state == "Idle" and abs(status.x) < REBOOT_AT_MM

    def next_sheet(self) -> Sheet | None:
        while True:
            if self._move_seconds is None and not self._move():
                if self._finishing or self._x < REBOOT_AT_MM:
                    self._set_gate(False)
                    return None
                self._prepare()
            elif (sheet := self._arrive()) is not None:
                self._move()
                return sheet

    def route(self, pick: bool) -> None:
        self._travelling[-1].pick = pick

    def finish(self) -> None:
        self._finishing = True

    def halt(self) -> None:
        self._grbl.stop()

    def interrupt(self) -> None:
        self._grbl.interrupt()

    def close(self) -> None:
        self._grbl.stop()
        for camera in self._cameras:
            camera.close()

    def _move(self) -> bool:
        """Sets the outputs and starts the next move, without waiting. False when none is left."""
        settings = self._settings
        self._serve_gate()
        expecting = self._head is not None or self._x < self._expect_from + _PICK_MM - _LEAST_MM
        self._set_picking(expecting and not self._finishing and self._x < REBOOT_AT_MM)
        if self._head is not None:
            goal = self._head + settings.sheet_mm + 3 * settings.length_tolerance_mm
        else:
            goal = self._expect_from + _PICK_MM if self._picking else self._run_to
        if self._travelling:
            goal = min(goal, self._travelling[0].head + settings.gate_mm - _SWING_MM)
        if goal < self._x + _LEAST_MM:
            if self._head is not None or self._travelling:
                raise self._stuck()
            return False
        # Every move probes, so that no edge is missed. G38.3 and G38.5 raise no alarm if none comes.
        probe = "G38.3" if self._head is None else "G38.5"
        # G91 each time: a reset that has not been noticed yet leaves the board in G90.
        self._grbl.send(f"G91 {probe} X{goal - self._x:.2f} F{settings.max_rate:.0f}")
        speed = settings.max_rate / 60
        self._move_seconds = (goal - self._x) / speed + speed / settings.acceleration
        return True

    def _arrive(self) -> Sheet | None:
        """Waits for the rollers to stop. Gives a sheet if one has just come under the camera."""
        edge, self._move_seconds = self._grbl.edge(self._move_seconds or 0), None
        status = self._grbl.status()
        self._x, covered = status.x, "P" in status.pins
        edge = status.x if edge is None else edge
        if self._head is None:
            # The probe has no debounce: an edge with no paper behind it was a speck.
            self._head = edge if covered else None
            return None
        if covered:
            return None
        head, self._head = self._head, None
        self._check_length(edge - head)
        self._travelling.append(_Travelling(head, edge))
        self._expect_from, self._run_to = edge, edge + self._settings.gate_mm + _EXIT_MM
        return self._picture()

    def _check_length(self, mm: float) -> None:
        sheet = self._settings.sheet_mm
        if abs(mm - sheet) > self._settings.length_tolerance_mm:
            kind, problem = (
                ("double", "Two sheets overlapped") if mm > sheet else ("short", "A sheet is short")
            )
            remedy = "Fan the cards. If one card always does this, set it aside for a person to read."
            raise DeviceFault(kind, f"{problem}: {mm:.0f} mm passed the sensor, not {sheet:.0f}.", remedy)

    def _stuck(self) -> DeviceFault:
        settings = self._settings
        if self._head is not None and self._x - self._head > settings.sheet_mm:
            return DeviceFault("jam", "A sheet has jammed on the sensor, or two overlap.", "Fan the cards.")
        return DeviceFault("crowded", "The sheets came too close for the gate.", "Fan the cards.")

    def _picture(self) -> Sheet:
        frames = tuple(camera.capture() for camera in self._cameras)
        before, self._last_frames = self._last_frames, frames
        if any(same_pixels(old, new) for old, new in zip(before, frames, strict=False)):
            for camera in self._cameras:
                camera.close()
            raise frozen()
        return Sheet(frames)

    def _serve_gate(self) -> None:
        """Sets the gate for each routed sheet in turn, but never while one is passing through it."""
        settings = self._settings
        while self._travelling and (pick := self._travelling[0].pick) is not None:
            if pick != self._gate:
                if self._x < self._gate_free_at:
                    return
                self._set_gate(pick)
                lead = self._travelling[0].head + settings.gate_mm - self._x
                if lead / (settings.max_rate / 60) < settings.gate_seconds:
                    self._grbl.command(f"G4 P{settings.gate_seconds:.3f}", settings.gate_seconds)
            self._gate_free_at = self._travelling.popleft().tail + settings.gate_mm + _CLEAR_MM

    def _set_gate(self, pick: bool) -> None:
        if pick != self._gate:
            self._grbl.command("M8" if pick else "M9")
            self._gate = pick

    def _set_picking(self, on: bool) -> None:
        if on != self._picking:
            self._grbl.command("M3 S1000" if on else "M5")
            self._picking = on
            # A sheet may have left the hopper just before the pick roller lifted.
            self._run_to = max(self._run_to, self._x + _HOPPER_TO_SENSOR_MM)
