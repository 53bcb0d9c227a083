"""The pick tray in training, where a picture of simulated paper stands in for the card in hand."""

from typing import Literal, Protocol

from rig.elections.model import Record

View = Literal["mark", "front", "back"]


class Tray(Protocol):
    """Each board holds one card until it puts it down. The pictures are of the paper, never a station's."""

    def pick_up(self, board: str) -> str | None:
        """A random name for the card in the board's hand, or None while the tray is empty."""

    def picture(self, board: str, view: View) -> bytes | None:
        """A JPEG, or None if there is nothing to see."""

    def put_down(self, board: str, name: str) -> None:
        """Does nothing unless the board holds the card of that name."""

    def read_rest(self) -> list[Record]:
        """Has a simulated board read every card that is left, in hand or in the tray."""
