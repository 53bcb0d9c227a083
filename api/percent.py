"""One spelling of a risk or a margin, so that the terminal, the pages and the report agree."""

from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context


def percent(share: float, up: bool = False) -> str:
    """To three digits. A risk is rounded `up`, so that one just above its limit never reads as the limit."""
    if 0 < share < 1e-4:
        return "below 0.01%"
    rounded = Context(3, ROUND_CEILING if up else ROUND_HALF_EVEN).create_decimal(f"{100 * share:.12g}")
    return f"{float(rounded):g}%"
