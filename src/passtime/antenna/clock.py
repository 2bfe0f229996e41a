"""The clock that tracking follows: this machine's, or a simulated one for a rehearsal."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from passtime.errors import PasstimeError
from passtime.timescale import Instant, now

_LONGEST_SLEEP_S = 1.0  # the machine's clock may be stepped meanwhile


class Clock:
    """The machine's clock, or a simulated one if it is given a `start` or any speed but 1."""

    def __init__(self, start: Instant | None = None, speed: float = 1.0) -> None:
        if not 0.01 <= speed <= 1e6:
            raise PasstimeError(f"The speed must be from 0.01 to 1,000,000, not {speed:g}.")
        self.speed, self.is_simulated = speed, start is not None or speed != 1
        self._set(now() if start is None else start)

    def _set(self, reading: Instant) -> None:
        self._reading, self._at = reading, time.monotonic()

    def now(self) -> Instant:
        return self._reading + self.speed * (time.monotonic() - self._at) if self.is_simulated else now()

    def wait_until(self, moment: Instant, unless: Event) -> None:
        while (left_s := (moment - self.now()) / self.speed) > 0 and not unless.wait(min(left_s, _LONGEST_SLEEP_S)):
            pass

    def advance_to(self, moment: Instant) -> None:
        """Wait until a moment. A simulated clock then reads exactly that, however late a busy machine woke up."""
        self.wait_until(moment, Event())
        self._set(moment)

    @contextmanager
    def paused(self) -> Iterator[Instant]:
        """Stop a simulated clock during a computation, in which a fast one could run past a whole pass."""
        reading = self.now()
        try:
            yield reading
        finally:
            self._set(reading)
