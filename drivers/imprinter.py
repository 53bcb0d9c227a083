"""The imprinter role. Where the mark goes is fixed when a driver is made; a caller gives only the ID."""

from typing import Protocol

from drivers.faults import DeviceFault


class NothingPrinted(DeviceFault):
    """A fault of `imprint` after which the ID is certainly on no paper."""


class Imprinter(Protocol):
    def reset(self) -> None:
        """Makes sure that the device works, and holds no part of an earlier job."""

    def await_sheet(self) -> None:
        """Returns once `imprint` may be tried. Leaves no ink. Its fault for an empty feed is "no_paper"."""

    def imprint(self, card_id: str) -> list[bytes]:
        """Prints on one sheet, which has left the device on return. Gives a PNG of each side scanned.

        After any DeviceFault but NothingPrinted, the sheet may bear all, part or none of the ID.
        """

    def close(self) -> None: ...
