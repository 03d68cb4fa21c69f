"""A session with an OPC UA server that offers the Read service alone."""

import asyncio
import os
import threading
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from edge_agent.sources.opcua_files import describe_certificate
from edge_agent.sources.opcua_trust import OpcUaSettings, check_server, make_client
from shared.errors import SkidwatchError

T = TypeVar("T")

_SESSION_SECONDS = 60  # PLCs allow few sessions, and one that a cut cable leaves behind should soon lapse
_MOST_NODES = 500
_TRUST = (
    "the server does not trust this client's certificate yet; trust it on the server, which may list it as rejected"
)
_LOGIN = "the server refused the login; check the user and its password or certificate"
_MENDS = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityToken": _LOGIN,
    "BadSecurityChecksFailed": _TRUST,
    "BadCertificateTimeInvalid": "by the server's clock this client's certificate is not valid; check that clock",
    "BadCertificate": _TRUST,
    "BadTooManySessions": "the server has no session to spare",
}


class Session:
    """Its methods block, and raise SkidwatchError. A thread runs asyncua, which renews the channel between reads."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self._settings, self._most = settings, _MOST_NODES
        self._client: Client | None = None
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # the next read fails too, and is reported
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def open(self) -> list[str]:
        """Returns the server's namespaces."""
        self._run(self._open(), 10)
        ids = ObjectIds.Server_NamespaceArray, ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
        namespaces, most = (value_of(self.read([ua.NodeId(ua.Int32(number))])[0]) for number in ids)
        self._most = min(most or _MOST_NODES, _MOST_NODES)
        return list(namespaces or [])

    def read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        assert self._client
        results = []
        for first in range(0, len(nodes), self._most):
            wanted = [ua.ReadValueId(node, AttributeIds.Value) for node in nodes[first : first + self._most]]
            request = ua.ReadParameters(0, ua.TimestampsToReturn.Source, wanted)
            results += self._run(self._client.uaclient.read(request), 2)
        return results

    def close(self) -> None:
        loop = self._loop
        if self._client:
            with suppress(Exception):
                self._run(self._client.disconnect(), 1)
        loop.call_soon_threadsafe(loop.stop)
        self._thread.join()
        # More than once, as a task may swallow its cancellation and go on to wait for something else.
        while tasks := asyncio.all_tasks(loop):
            for task in tasks:
                task.cancel()
            loop.run_until_complete(asyncio.wait(tasks, timeout=0.1))
        if self._client:
            self._client.disconnect_socket()
        loop.run_until_complete(asyncio.sleep(0))  # the socket closes on the loop's next turn
        loop.close()

    async def _open(self) -> None:
        client = self._client = make_client(self._settings, _SESSION_SECONDS / 3)
        client.session_timeout = _SESSION_SECONDS * 1000
        try:
            await client.connect()
        except ConnectionRefusedError:
            raise
        except Exception as error:
            # A server that cannot decrypt a request just hangs up, so it is asked what it would have liked.
            with suppress(OSError, UaError):
                await check_server(self._settings)
                # It is up, and offers this security with the pinned certificate, so only ours is left to object to.
                # asyncua loses the status of a refused channel, and fails an assertion or sees only the hang-up.
                if self._settings.cert_file and isinstance(error, AssertionError | ConnectionError):
                    raise SkidwatchError(f"{self._settings.url}: {_TRUST} ({self._own_certificate()})") from None
            raise

    def _own_certificate(self) -> str:
        path = self._settings.cert_file
        assert path
        return f"{path.name}, SHA-1 thumbprint {describe_certificate(path, new=False).sha1}"

    def _run(self, work: Coroutine[Any, Any, T], timeouts: int) -> T:
        """asyncua times each request; `timeouts` is the last resort."""
        url = self._settings.url
        try:
            return asyncio.run_coroutine_threadsafe(work, self._loop).result(timeouts * self._settings.timeout)
        except TimeoutError:
            raise SkidwatchError(f"no answer from {url}") from None
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise SkidwatchError(f"{url}: {cause or 'the connection was closed'}") from None
        except UaStatusCodeError as error:
            name = ua.StatusCode(ua.UInt32(error.code & 0xFFFF0000)).name
            mend = next((text for start, text in _MENDS.items() if name.startswith(start)), "the server refused")
            if mend == _TRUST and self._settings.cert_file:
                name += f"; {self._own_certificate()}"
            raise SkidwatchError(f"{url}: {mend} ({name})") from None
        except UaError as error:
            raise SkidwatchError(f"{url}: {str(error)[:100]}") from None


def value_of(result: ua.DataValue) -> Any:
    return result.Value.Value if result.Value else None
