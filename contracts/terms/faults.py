"""Faults in input, gathered so that a person sees all of them at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict

from contracts.terms.text import Message, MessageJson, msg


class FaultJson(TypedDict):
    """A `Fault` as it is stored."""

    message: MessageJson
    file: str
    row: int | None
    column: str


@dataclass(frozen=True, slots=True)
class Fault:
    """What is wrong and how to mend it, with the file, row and column if known. A warning is a `Fault` too."""

    message: Message
    file: str = ""
    row: int | None = None
    column: str = ""

    def __str__(self) -> str:
        row = str(msg("%(row)s行目", row=self.row)) if self.row else ""
        place = " ".join(part for part in (self.file, row, self.column and f"[{self.column}]") if part)
        return f"{place}: {self.message}" if place else str(self.message)

    def to_json(self) -> FaultJson:
        return {"message": self.message.to_json(), "file": self.file, "row": self.row, "column": self.column}

    @classmethod
    def from_json(cls, data: FaultJson) -> "Fault":
        return cls(Message.from_json(data["message"]), data["file"], data["row"], data["column"])


class BadInput(Exception):
    """Input that cannot be used, with every fault that was found in it."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
