"""All that is ever said. A message is a frozen value, and its `size` is in bytes.

A name or a number takes 4 bytes, a ticket 12, and a timed state 16.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.knowledge import Detection, TimedState
from platoon_sim.simulation.protocol.plan import Plan, Ticket
from platoon_sim.simulation.protocol.reasons import Why

_HEADER = 24  # the kind, the sender, the platoon and a ticket or a serial number


class Phase(StrEnum):
    """Where a vehicle stands with a platoon."""

    ASKING = "asking"  # for a slot
    LINING_UP = "lining up"  # with the one that it has been offered
    READY = "ready"  # to be admitted
    MEMBER = "member"
    LEAVING = "leaving"  # a member that wants room to change lane
    GONE = "gone"  # out of the lane, so the gap may close
    PARTED = "parted"  # still in the lane, so the platoon ends there


class Request(NamedTuple):
    """What a lone vehicle or a head says of those for whom it asks, and of its way there."""

    kind: str  # join or merge
    since: float
    own: Plan  # of a lone vehicle too, with no uid
    following: Following  # that it would like a lone vehicle to found a platoon with
    states: Mapping[str, TimedState]  # front to back
    slot: int | None = None  # that it insists on
    is_ahead: bool = False  # of the platoon, in line
    next_to: str | None = None  # the member that it sees next to its own vehicles, in line
    is_calm: bool = False  # it only seeks company, and is in no hurry
    before: Detection | None = None  # the vehicle ahead, unless that is bound for the same platoon
    is_held_up: bool = False  # by that vehicle
    aim: float | None = None  # where that vehicle means to fall in


class Status(NamedTuple):
    """From a guest or a member to a head: the only thing that either ever asks with."""

    name: str
    uid: int
    ticket: Ticket
    phase: Phase
    version: int = 0  # of the plan, as last heard
    request: Request | None = None  # of a guest
    followers: tuple[str, ...] = ()  # that have parted with it

    @property
    def is_farewell(self) -> bool:
        return self.phase in (Phase.GONE, Phase.PARTED)

    @property
    def size(self) -> int:
        asked = 48 + self.request.own.size + 16 * len(self.request.states) if self.request else 0
        return _HEADER + 8 + asked + 4 * len(self.followers)


class Refusal(NamedTuple):
    """From a head: a ticket holds no more. A guest gives up, and a member heads those behind."""

    uid: int
    ticket: Ticket
    why: Why

    @property
    def size(self) -> int:
        return _HEADER + 8


class StepGrant(NamedTuple):
    """From a head: solve your design step. It stands for the neighbours' blocks of W."""

    uid: int
    head: str
    serial: tuple[int, int]

    @property
    def size(self) -> int:
        return _HEADER + 3 * 48


class StepResult(NamedTuple):
    """Its answer: the new gains, and the member's own block."""

    grant: StepGrant

    @property
    def uid(self) -> int:
        return self.grant.uid

    @property
    def size(self) -> int:
        return _HEADER + 36 + 48


class Topic(StrEnum):
    """What a report is about."""

    OFF_SLOT = "off slot"  # it cannot keep to its slot
    SILENT = "silent"  # its relay no longer hears it
    BOXED_IN = "boxed in"  # by a platoon whose own leavers it blocks
    IN_LANE = "in lane"  # it has followed its platoon into another lane
    LEFT_BEHIND = "left behind"  # it could not


class Report(NamedTuple):
    """News of a member's driving. It changes no node, and is dropped if it comes too late."""

    name: str
    ticket: Ticket
    topic: Topic
    state: TimedState | None = None
    error: float = 0.0  # m ahead of its slot
    track: int = 0
    others: tuple[str, ...] = ()  # the head and the tail of that platoon

    @property
    def size(self) -> int:
        return _HEADER + 28 + 4 * len(self.others)


Message = Plan | Status | Refusal | StepGrant | StepResult | Report


def describe(message: Message, to: str) -> tuple[str, str | None]:
    """Its kind and its gist, for the table of messages."""
    match message:
        case Plan():
            return (
                "plan",
                "handover" if to == message.head else None if to in message.places else "offer",
            )
        case Status():
            return "status", message.phase.value
        case Refusal():
            return "refusal", message.why.reason.value
        case Report():
            return "report", message.topic.value
    return "step grant" if isinstance(message, StepGrant) else "step result", None


class Envelope(NamedTuple):
    """A message, and the vehicle that it is for."""

    to: str
    message: Message
