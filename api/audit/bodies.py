"""Pieces of requests that several routes share."""

from typing import Annotated

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

_PRINTABLE = r"^[^\x00-\x1f\x7f-\x9f]*$"

Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=_PRINTABLE)
]
Reason = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000, pattern=_PRINTABLE)
]
RoundNumber = Annotated[int, Path(ge=1, le=1_000_000)]

_Names = Annotated[list[str], Field(max_length=1000)]
TypedVotes = Annotated[
    dict[str, Annotated[list[str | _Names | None], Field(max_length=1000)] | dict[str, int]],
    Field(description="By contest, as in the native files. A contest that is left out is not on the card."),
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")
