"""Clients of Hamlib's rotctld and rigctld. A connection that is lost is made again by the next command."""

import errno
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from passtime.errors import PasstimeError, quote

T = TypeVar("T")
Range = tuple[float, float]

_TIMEOUT_S = 4.0  # a daemon that does not know a command says nothing, and a serial line may take seconds
_LONGEST_LINE = 200
_MOST_LINES = 40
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


class Limits(NamedTuple):
    azimuth_deg: Range
    elevation_deg: Range
    has_elevation: bool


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

    def connect(self) -> None:
        """Open a new connection and repeat the handshake, since the daemon may have restarted with other settings."""
        self.close()
        try:
            self._socket = socket.create_connection(self.address, _TIMEOUT_S)
            self._handshake()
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
            raise RefusedError(f"{self.label} refused {quote(command)}: {_HAMLIB_ERRORS.get(-code, f'error {code}')}")
        return line

    def _line(self) -> str:
        assert self._socket
        while b"\n" not in self._unread:
            if len(self._unread) > _LONGEST_LINE:
                raise ValueError
            if not (more := self._socket.recv(4096)):
                raise ConnectionResetError(errno.ECONNRESET, "it closed the connection")
            self._unread += more
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode().strip()

    def _command(self, command: str) -> None:
        if self._ask(command) != "RPRT 0":
            raise ValueError


class Rotator(Daemon):
    name, usual_port = "rotctld", 4533
    limits: Limits

    def _handshake(self) -> None:
        """`dump_state` gives the protocol, the model and four limits. Hamlib 4 writes `name=value`, up to `done`."""
        lines = [self._ask("\\dump_state"), *(self._line() for _ in range(5))]
        low, high, bottom, top = (float(line.rpartition("=")[2]) for line in lines[2:])
        while "=" in lines[2] and lines[-1] != "done" and len(lines) < _MOST_LINES:
            lines.append(self._line())
        if not (-1080 < low < high < 1080 and -360 < bottom <= top < 360):
            raise ValueError
        self.limits = Limits((low, high), (bottom, top), top > bottom and "rot_type=Az" not in lines)

    def point(self, azimuth_deg: float, elevation_deg: float) -> None:
        self._transact(lambda: self._command(f"P {azimuth_deg:.2f} {elevation_deg:.2f}"))

    def position(self) -> tuple[float, float] | None:
        """Azimuth and elevation in degrees, or None if the rotator cannot report them."""
        with suppress(RefusedError):
            return self._transact(lambda: (float(self._ask("p")), float(self._line())))
        return None

    def stop(self) -> None:
        self._transact(lambda: self._command("S"))


class Radio(Daemon):
    """Sets the frequencies and split mode. It never keys the transmitter."""

    name, usual_port = "rigctld", 4532

    def _handshake(self) -> None:
        self._vfo, self._is_split = "", False
        with suppress(RefusedError):  # some programs that emulate rigctld lack this command
            if self._ask("\\chk_vfo").removeprefix("CHKVFO").strip() == "1":  # started with --vfo
                self._vfo = " currVFO"

    def listen_on(self, hz: float) -> None:
        self._transact(lambda: self._command(f"F{self._vfo} {hz:.0f}"))

    def send_on(self, hz: float) -> None:
        def exchange() -> None:
            if not self._is_split:
                self._command(f"S{self._vfo} 1 VFOB")
                self._is_split = True
            self._command(f"I{self._vfo} {hz:.0f}")

        self._transact(exchange)
