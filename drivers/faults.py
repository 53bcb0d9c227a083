"""What a driver raises when a person has to step in."""


class DeviceFault(Exception):
    """`kind` is for programs ("jam", "unplugged"); `problem` and `remedy` are for the operator.

    None of the three may hold a card's ID: faults are logged, and a log has an order.
    """

    def __init__(self, kind: str, problem: str, remedy: str) -> None:
        super().__init__(f"{problem} {remedy}")
        self.kind, self.problem, self.remedy = kind, problem, remedy
