"""What joins an emulated serial device to its port. `path` exists while it is plugged in.

The device's end has `receive`, which waits briefly, and `send`, which raises `BlockingIOError`
when nobody is reading.
"""

import os
import select
import socket
from contextlib import suppress
from pathlib import Path

import serial

from monitor.live.remote import launch

_WAIT_S = 0.002
_GRANTED = b"+"


class TerminalCable:
    """A real pseudo-terminal, which pyserial opens as it does a port. Windows has none."""

    def __init__(self, path):
        import tty

        self._path, (self._far, self._near) = path, os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        path.symlink_to(os.ttyname(self._near))

    def receive(self):
        return os.read(self._far, 256) if select.select([self._far], [], [], _WAIT_S)[0] else b""

    def send(self, data):
        return os.write(self._far, data)

    def close(self):
        self._path.unlink()
        os.close(self._far)
        os.close(self._near)


class SocketCable:
    """A loopback socket, whose number is in the file at `path`. A `SocketPort` opens it."""

    def __init__(self, path):
        self._path, self._client = path, None
        self._listener = socket.create_server(("127.0.0.1", 0))
        (draft := path.with_suffix(".new")).write_text(str(self._listener.getsockname()[1]))
        draft.replace(path)  # so that a port never reads half of it

    def receive(self):
        ready = select.select(list(filter(None, (self._client, self._listener))), [], [], _WAIT_S)
        if self._client in ready[0]:
            with suppress(ConnectionError):
                if data := self._client.recv(256):
                    return data
            self._client = self._client.close()
        elif ready[0] and self._client:  # one program at a time
            self._listener.accept()[0].close()
        elif ready[0]:
            self._client = _without_delay(self._listener.accept()[0])
            self._client.send(_GRANTED)
            self._client.setblocking(False)
        return b""

    def send(self, data):
        with suppress(ConnectionError):
            if self._client:
                return self._client.send(data)
        raise BlockingIOError

    def close(self):
        self._path.unlink()
        for end in filter(None, (self._client, self._listener)):
            end.close()


class SocketPort(serial.SerialBase):
    """In place of `serial.Serial`, with the errors that it gives on Windows.

    pyserial's own socket:// port would not do: its `in_waiting` never counts beyond one.
    """

    def open(self):
        try:
            address = "127.0.0.1", int(Path(self.port).read_text())
            self._socket = _without_delay(socket.create_connection(address, timeout=30))
            if self._socket.recv(1) != _GRANTED:
                self._socket.close()
                raise PermissionError(13, "Access is denied.")
        except OSError as error:
            raise serial.SerialException(f"could not open port {self.port!r}: {error!r}") from None
        self._received, self.is_open = b"", True

    def _receive(self, wait_s=0):
        if select.select([self._socket], [], [], wait_s)[0]:
            if not (data := self._socket.recv(1 << 16)):
                raise serial.SerialException("ClearCommError failed")
            self._received += data

    @property
    def in_waiting(self):
        self._receive()
        return len(self._received)

    def read(self, size=1):
        timeout = serial.Timeout(self.timeout)
        while len(self._received) < size and not timeout.expired():
            self._receive(timeout.time_left())
        data, self._received = self._received[:size], self._received[size:]
        return data

    def write(self, data):
        self._receive()  # a socket would take one more write after its far end has gone
        self._socket.sendall(data)
        return len(data)

    def reset_input_buffer(self):
        while self.in_waiting:
            self._received = b""

    def close(self):
        """Read to the end first: closing on unread bytes could discard the last ones written."""
        if self.is_open:
            self.is_open = False
            with self._socket, suppress(OSError):
                self._socket.shutdown(socket.SHUT_WR)
                while self._socket.recv(1 << 16):
                    pass

    def set_buffer_size(self, rx_size):
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, rx_size)

    def _reconfigure_port(self):
        pass


def _without_delay(end):
    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return end


def engine_with_socket_ports(*pipes):
    """In place of the entry to the engine's process."""
    serial.Serial = SocketPort
    launch._enter(*pipes)


CABLES = [TerminalCable, SocketCable] if hasattr(os, "openpty") else [SocketCable]
