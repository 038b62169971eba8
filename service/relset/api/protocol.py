"""uvicorn's HTTP protocol, made to send each reply at once."""

import asyncio
import socket
from contextlib import suppress

from uvicorn.protocols.http.auto import AutoHTTPProtocol


class PromptProtocol(AutoHTTPProtocol):  # type: ignore[misc, valid-type]
    """Without uvloop, as on Windows, a socket that was bound in advance holds a reply's body back for 40 ms."""

    def connection_made(self, transport: asyncio.Transport) -> None:
        with suppress(OSError):  # the client has gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().connection_made(transport)
