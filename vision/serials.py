"""Vendors' serial numbers, which have no check digits."""


class SerialPattern:
    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
