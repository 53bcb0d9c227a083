"""How many sheets and hours a round will take."""

# A guess at an operator's time for one container: fetch, load, check the tray, put away.
HANDLING_SECONDS = 45


def sheets_for(size: int, wanted: int) -> float:
    """The mean for one container: to the last wanted card, the sheet behind it, and the tray again."""
    wanted = min(wanted, size)
    if wanted == 0:
        return 0.0
    return wanted * (size + 1) / (wanted + 1) + (1 - wanted / size) + wanted
