"""Clients of Hamlib's rotctld and rigctld. A connection that is lost is made again by the next command."""

import errno
import math
import re
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from passtime.errors import PasstimeError, quote

T = TypeVar("T")
Range = tuple[float, float]

_TIMEOUT_S = 4.0  # a daemon that does not know a command says nothing, and a serial line may take seconds
_NEWLINE_WAIT_S = 0.3
_LONGEST_LINE = 200
_MOST_LINES = 40
_GS232_MODELS = range(601, 613)
_BEYOND_LIMITS = (1, 21)  # the error's code in Hamlib 4.5, and in later releases
_HAMLIB_ERRORS = {
    1: "invalid, or beyond its limits",
    4: "not implemented",
    5: "the device does not answer",
    6: "input or output failed",
    8: "protocol error",
    9: "rejected",
    11: "not available",
    21: "beyond its limits",
}


class DaemonError(OSError):
    """The daemon cannot be reached, or does not follow Hamlib's protocol."""

    def __init__(self, cause: str) -> None:
        super().__init__(errno.EIO, cause)


class RefusedError(DaemonError):
    """The daemon answered a command with an error code."""


class BeyondLimitsError(RefusedError):
    """The daemon takes no such value. The command did not reach the device."""


class Limits(NamedTuple):
    azimuth_deg: Range
    elevation_deg: Range
    has_elevation: bool

    @property
    def apparent_offsets_deg(self) -> tuple[float, float]:
        """For each axis, how far both limits are from right angles, where a mount's stops usually are, or else 0."""

        def shift(limits: Range) -> float:
            low, high = (round(math.remainder(limit, 90), 2) for limit in limits)
            return low if low == high else 0.0

        return shift(self.azimuth_deg), shift(self.elevation_deg) if self.has_elevation else 0.0


class Daemon:
    """A TCP connection to a Hamlib daemon. Within this class, `ValueError` means a reply that makes no sense."""

    name: str
    usual_port: int

    def __init__(self, address: str) -> None:
        match = re.fullmatch(r"(?:\[([\w:.%]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}))(?::(\d{1,5}))?", address.strip())
        if match is None or match[0].isdecimal() or not 0 < int(match[3] or self.usual_port) < 2**16:
            raise PasstimeError(f"--{self.name} should be HOST:PORT, as in localhost:{self.usual_port}.")
        self.address = match[1] or match[2], int(match[3] or self.usual_port)
        self.label = f"{self.name} at {match[0]}"
        self.peer = ""  # its numeric address and port, once the handshake has succeeded
        self._socket: socket.socket | None = None
        self._unread = b""
        self._answered: set[str] = set()
        self._ignored: set[str] = set()

    def connect(self) -> None:
        """Open a new connection and repeat the handshake, since the daemon may have restarted with other settings."""
        try:
            self._reopen()
            self._handshake()
            assert self._socket
            self.peer = "{}-{}".format(*self._socket.getpeername())
        except (OSError, ValueError) as error:
            self.close()
            raise self._as_daemon_error(error) from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._unread = None, b""

    def _reopen(self) -> None:
        """Start afresh, so that whatever is left of a reply cannot be taken for the next one."""
        self.close()
        self._socket = socket.create_connection(self.address, _TIMEOUT_S)

    def _handshake(self) -> None:
        raise NotImplementedError

    def _as_daemon_error(self, error: Exception) -> DaemonError:
        if isinstance(error, ValueError):
            return DaemonError(f"{self.label} does not answer as {self.name} does. Check the port")
        cause = f"none came in {_TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else getattr(error, "strerror", "")
        return DaemonError(f"There is no answer from {self.label}: {cause or error}")

    def _transact(self, exchange: Callable[[], T]) -> T:
        """Run an exchange. Any failure but a refusal closes the connection, so that no late reply is misread."""
        if self._socket is None:
            self.connect()
        try:
            return exchange()
        except RefusedError:
            raise
        except (OSError, ValueError) as error:
            self.close()
            raise self._as_daemon_error(error) from None

    def _ask(self, command: str) -> str:
        """Send a command, and return the first line of the reply."""
        assert self._socket
        self._socket.sendall(f"{command}\n".encode())
        line = self._line()
        if (report := re.fullmatch(r"RPRT (-?\d+)", line)) and (code := int(report[1])):
            refusal = BeyondLimitsError if -code in _BEYOND_LIMITS else RefusedError
            raise refusal(f"{self.label} refused {quote(command)}: {_HAMLIB_ERRORS.get(-code, f'error {code}')}")
        return line

    def _inquire(self, command: str) -> int | None:
        """The number that begins the reply to a question which an imitation of Hamlib may not know, or else None.

        A question that has never had any reply is not put again, since each time would cost the whole timeout.
        """
        if command in self._ignored:
            return None
        try:
            number = int(self._ask(command))
        except RefusedError:
            return None
        except ValueError:
            self._reopen()
            return None
        except (TimeoutError, ConnectionResetError):
            if command in self._answered:
                raise
            self._ignored.add(command)
            self._reopen()
            return None
        self._answered.add(command)
        return number

    def _receive(self) -> None:
        assert self._socket
        if len(self._unread) > _LONGEST_LINE:
            raise ValueError
        if not (more := self._socket.recv(4096)):
            raise ConnectionResetError(errno.ECONNRESET, "it closed the connection")
        self._unread += more

    def _line(self) -> str:
        while b"\n" not in self._unread:
            self._receive()
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode().strip()

    def _command(self, command: str) -> None:
        if self._ask(command) != "RPRT 0":
            raise ValueError


class Rotator(Daemon):
    name, usual_port = "rotctld", 4533

    def __init__(self, address: str) -> None:
        super().__init__(address)
        self.reported: Limits | None = None  # None from a program that only imitates rotctld
        self.offsets_deg: dict[Limits, tuple[float, float]] = {}  # of each axis, for the reports that were tested
        self._model, self._omits_newline = 0, False

    @property
    def limits(self) -> Limits | None:
        """The range of the orders that the mount follows without a jump, if that is known.

        rotctld adds its offset to the limits that it reports, and also to an order before it checks that against them.
        Its GS-232 drivers take a negative azimuth, but add a whole turn to it.
        """
        if self.reported is None:
            return None
        (low, high), (bottom, top), has_elevation = self.reported
        across, up = self.offsets_deg.get(self.reported, (0, 0))
        lowest = max(low - across, 0) if self._model in _GS232_MODELS else low - across
        return Limits((lowest - across, high - 2 * across), (bottom - 2 * up, top - 2 * up), has_elevation)

    @property
    def has_elevation(self) -> bool:
        return self.reported is None or self.reported.has_elevation

    def may_take(self, azimuth_deg: float) -> bool:
        """Whether an azimuth outside the limits is safe to try: rotctld checks it, and an imitation may not."""
        return self.reported is not None and (azimuth_deg >= 0 or self._model not in _GS232_MODELS)

    def _handshake(self) -> None:
        """`dump_state` gives the protocol, the model and four limits. Hamlib 4.5.1 and later write `name=value`, up to
        `done`. Earlier releases write bare numbers, some of them a seventh, and nothing marks the end.
        """
        self._omits_newline = False
        if self._inquire("\\dump_state") is None:
            try:
                self._read_position()  # which shows that it is a rotator
            except (OSError, ValueError):
                self._ignored.clear()  # it may be a rotctld that is not ready yet
                raise
            self.reported = None
            return
        model, *lines = (self._line() for _ in range(5))
        low, high, bottom, top = (float(line.rpartition("=")[2]) for line in lines)
        if not (-1080 < low < high < 1080 and -360 < bottom <= top < 360):
            raise ValueError
        while "=" in lines[0] and lines[-1] != "done" and len(lines) < _MOST_LINES:
            lines.append(self._line())
        if lines[-1] != "done":
            self._reopen()
        self._model = int(model)
        self.reported = Limits((low, high), (bottom, top), top > bottom and "rot_type=Az" not in lines)

    def _read_position(self) -> tuple[float, float]:
        """Some imitations leave the newline off the elevation. It is waited for once on each connection."""
        assert self._socket
        azimuth_deg = float(self._ask("p"))
        while b"\n" not in self._unread:
            wait_s = 0 if self._omits_newline else _NEWLINE_WAIT_S
            if self._unread and not select.select([self._socket], [], [], wait_s)[0]:
                self._omits_newline = True
                self._unread += b"\n"
            else:
                self._receive()
        return azimuth_deg, float(self._line())

    def point(self, azimuth_deg: float, elevation_deg: float) -> None:
        self._transact(lambda: self._command(f"P {azimuth_deg:.2f} {elevation_deg:.2f}"))

    def position(self) -> tuple[float, float] | None:
        """Azimuth and elevation in degrees, or None if the rotator cannot report them."""
        with suppress(RefusedError):
            return self._transact(self._read_position)
        return None

    def stop(self) -> None:
        self._transact(lambda: self._command("S"))


class Radio(Daemon):
    """Sets the frequencies and split mode. It never keys the transmitter."""

    name, usual_port = "rigctld", 4532

    def _handshake(self) -> None:
        self._vfo = ""
        self._ignored.clear()  # the radio may only have been switched off
        with suppress(RefusedError):  # some programs that emulate rigctld lack this command
            if self._ask("\\chk_vfo").removeprefix("CHKVFO").strip() == "1":  # started with --vfo
                self._vfo = " currVFO"
        # A split of VFO A and B would end an Icom's satellite mode, in which the uplink is on Sub.
        self._uplink_vfo = "Sub" if self._inquire(f"u{self._vfo} SATMODE") == 1 else "VFOB"
        split = self._inquire(f"s{self._vfo}")
        self._is_split = split is not None and self._line().startswith("Sub") and split == 1

    def listen_on(self, hz: float) -> None:
        self._transact(lambda: self._command(f"F{self._vfo} {hz:.0f}"))

    def send_on(self, hz: float) -> None:
        def exchange() -> None:
            if not self._is_split:
                self._command(f"S{self._vfo} 1 {self._uplink_vfo}")
                self._is_split = True
            self._command(f"I{self._vfo} {hz:.0f}")

        self._transact(exchange)
