"""Running a user's code so that its exceptions arrive whole.

SimPy passes on a copy that it builds from `args`, which loses the traceback and fails for
classes such as `JSONDecodeError`. So an exception crosses SimPy inside one that it can copy.
"""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

import simpy

Process = Generator[simpy.Event, Any, Any]
Answer = TypeVar("Answer")


class _Wrapped(Exception):
    """Its one argument is the user's exception."""


class Environment(simpy.Environment):
    """A SimPy environment whose `process` and `step` keep exceptions as they were raised."""

    def __init__(self) -> None:
        super().__init__()
        # SimPy binds these once only for its own class, and for a derived one at every call.
        vars(self).update(timeout=self.timeout, event=self.event)

    def process(self, generator: Process) -> simpy.Process:
        is_generator = hasattr(generator, "throw")  # SimPy tells of anything else
        return simpy.Process(self, _wrapping(generator) if is_generator else generator)

    def step(self) -> None:
        try:
            return super().step()
        except _Wrapped as wrapped:
            error = wrapped.args[0]
        raise error


def consult(function: Callable[..., Answer], *arguments: object) -> Answer:
    """Call a user's function from within one of the simulation's own processes."""
    try:
        return function(*arguments)
    except Exception as error:
        raise _Wrapped(error) from None


def _wrapping(generator: Process) -> Process:
    resume: Callable[[Any], simpy.Event] = generator.send
    value = None
    while True:
        try:
            event = resume(value)
        except StopIteration as end:
            return end.value
        except Exception as error:
            raise _Wrapped(error) from None
        try:
            resume, value = generator.send, (yield event)
        except Exception as error:
            resume, value = generator.throw, error.args[0] if type(error) is _Wrapped else error
