"""A broker connection for either side.

Data is sent at QoS 0 in a clean session. Only the hub's own answer counts as delivery, so the
broker's acknowledgements and queues would cost bytes and prove nothing.
"""

import contextlib
import queue
import random
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from shared.errors import SkidwatchError
from shared.link.broker import Broker, warn_of_open_secrets

KEEPALIVE_SECONDS = 300
DENIED = "the broker's ACL denies this gateway's topic; do its credentials fit its id?"

_QUEUE_LENGTH = 2000
_FIRST_WAIT_SECONDS = 0.6
_STEADY_SECONDS = 10  # a connection that lasted this long starts the back-off afresh
_REFUSED_PATIENCE = 15  # times the longest wait
_GREETING_SECONDS = 30
_OUSTED_SECONDS = 120  # two clients with one id take the connection from each other sooner than this
_UNHEARD_SECONDS = 45
_LOST = "the connection to the broker was lost"
_HUNG_UP = "hung up"
_BAD_ID = "Client identifier not valid"
_NOT_LET_IN = (
    "the broker closed the connection at once; it may want mqtts://, or a client certificate that is not revoked"
)


@dataclass(frozen=True)
class Connected:
    """Connected and subscribed."""

    keepalive: int | None = None  # seconds, if the broker has set its own in place of ours


@dataclass(frozen=True)
class Disconnected:
    reason: str
    wasted: bool = False  # the broker was reached, and the handshake paid for, to no purpose


@dataclass(frozen=True)
class Verdict:
    """The broker has said why a message went nowhere."""

    reason: str


@dataclass(frozen=True)
class Received:
    topic: str
    payload: bytes
    retained: bool = False


Event = Connected | Disconnected | Verdict | Received


class Connection:
    """Reconnects by itself and hands events to the caller's thread.

    A paho callback that raises kills the network thread unnoticed, so the callbacks only fill a queue. paho's
    back-off has no jitter, so each attempt is made here, with a new client that also rereads the credentials.
    With `verdicts`, a broker that checks identities is spoken to in MQTT 5, which can say that it denies a message.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        keepalive: int = KEEPALIVE_SECONDS,
        longest_wait: int = 30,
        verdicts: bool = False,
    ) -> None:
        self._broker, self._keepalive, self._longest_wait = broker, keepalive, longest_wait
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._topics = [(topic, 0) for topic in topics]
        self._try_5 = self._use_5 = verdicts and bool(broker.cert_file or broker.username)
        self._has_tried_5 = self._try_5
        self._imposed_keepalive: int | None = None
        self._client = broker.client()
        warn_of_open_secrets(broker.key_file, broker.password_file)
        self._cause, self._subscribed = _NOT_LET_IN, False
        self._wanted, self._closed, self._ended = threading.Event(), threading.Event(), threading.Event()
        self._hurried = threading.Event()
        self._wanted.set()

    def __enter__(self) -> "Connection":
        threading.Thread(target=self._keep_up, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        # Joining the threads could wait out a stalled handshake; they end by themselves after this.
        self._closed.set()
        self._hurried.set()
        self._wanted.set()
        self._hang_up()

    def want(self, wanted: bool) -> None:
        """Hang up and stay silent, or dial again."""
        if wanted:
            self._wanted.set()
        elif self._wanted.is_set():
            self._wanted.clear()
            self._hang_up()

    def hurry(self) -> None:
        """If there is no connection, dial now and start the back-off afresh."""
        if not self._subscribed:
            self._hurried.set()

    def publish(self, topic: str, payload: bytes, ask: bool = False) -> None:
        """With `ask`, a `Verdict` follows if the broker can give one."""
        if self._subscribed:
            self._client.publish(topic, payload, qos=int(ask and self._use_5))

    def events(self, wait_seconds: float) -> Iterator[Event]:
        """What has happened since the last call, waiting for the first if nothing has."""
        with contextlib.suppress(queue.Empty):
            yield self._events.get(timeout=wait_seconds)
            for _ in range(self._events.qsize()):
                yield self._events.get_nowait()

    def _hang_up(self) -> None:
        self._cause = _HUNG_UP
        if self._subscribed:
            self._client.disconnect()
        self._ended.set()

    def _keep_up(self) -> None:
        ceiling = 0.0
        while self._wanted.wait() and not self._closed.is_set():
            began, end = time.monotonic(), self._attempt()
            if _BAD_ID in end.reason and not self._has_tried_5:
                # This is how Mosquitto refuses a keepalive above its cap in MQTT 3.1.1. In 5 it names the cap.
                self._has_tried_5 = self._try_5 = self._use_5 = True
                end = self._attempt()
            if end.reason == _LOST and self._broker.client_id and time.monotonic() < began + _OUSTED_SECONDS:
                end = replace(end, reason=f"{_LOST}; does another client use the id {self._broker.client_id!r}?")
            self._events.put(end)
            if self._subscribed and time.monotonic() > began + _STEADY_SECONDS:
                ceiling = 0
            self._subscribed = False
            # A refusal is not mended in a minute, and each costs a handshake.
            longest = self._longest_wait * (_REFUSED_PATIENCE if end.wasted and self._longest_wait > 10 else 1)
            ceiling = min(max(2 * ceiling, _FIRST_WAIT_SECONDS), longest)
            if self._hurried.wait(random.uniform(ceiling / 2, ceiling)):
                self._hurried.clear()
                ceiling = 0

    def _attempt(self) -> Disconnected:
        """Connect, and return when that has failed or ended."""
        self._cause = _NOT_LET_IN
        self._ended.clear()
        if self._closed.is_set() or not self._wanted.is_set():  # in the moment before that
            return Disconnected(_HUNG_UP)
        try:
            client = self._client = self._broker.client(MQTTProtocolVersion(5 if self._use_5 else 4))
            client.on_socket_open, client.on_connect = self._on_socket_open, self._on_connect
            client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
            client.on_publish, client.on_disconnect = self._on_publish, lambda *_: self._ended.set()
            client.connect_timeout = 20  # a satellite hop needs more than paho's 5 s
            client.connect(*self._broker.address, keepalive=self._keepalive)
        except ssl.SSLCertVerificationError as error:
            why = f"the broker's certificate is not trusted ({error.verify_message}); are ca_file and the clock right?"
            return Disconnected(why, wasted=True)
        except SkidwatchError as error:
            return Disconnected(str(error))
        except OSError as error:
            return Disconnected(f"cannot reach the broker: {error}")
        client.loop_start()
        self._ended.wait(_GREETING_SECONDS)
        if self._subscribed:
            self._ended.wait()
        client.on_connect = client.on_subscribe = client.on_disconnect = client.on_message = client.on_publish = None
        client.disconnect()
        if self._cause == _NOT_LET_IN:  # as a broker that knows no MQTT 5 may also do
            self._use_5 = self._try_5 and not self._use_5
        elif not self._try_5:
            self._use_5 = False
        return Disconnected(self._cause, wasted=not self._subscribed)

    def _on_socket_open(self, _client: Client, _data: object, sock: Any) -> None:
        with contextlib.suppress(OSError, AttributeError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # A link that is cut without a word would otherwise hold an alarm until the keepalive notices.
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNHEARD_SECONDS * 1000)

    def _on_connect(self, client: Client, _data: object, _flags: object, code: ReasonCode, properties: object) -> None:
        if code.is_failure:
            self._cause = f"the broker refused the connection: {code}"
            if code == _BAD_ID:
                self._cause += "; it may want a certain client id, or a shorter keepalive"
            self._try_5 &= code != "Unsupported protocol version"
            self._ended.set()
        else:
            self._cause = _LOST
            self._imposed_keepalive = getattr(properties, "ServerKeepAlive", None)
            if self._imposed_keepalive not in (None, client.keepalive):
                # paho does this itself from 2.2 on. In 2.1 its setter refuses while there is a connection.
                client._keepalive = self._imposed_keepalive
            client.subscribe(self._topics)

    def _on_subscribe(self, _client: Client, _data: object, _id: int, codes: list[ReasonCode], _: object) -> None:
        if any(code.is_failure for code in codes):
            self._cause = "the broker refused the subscription; its ACL does not allow this client's topics"
            self._ended.set()
        else:
            self._subscribed = True
            self._events.put(Connected(self._imposed_keepalive))

    def _on_publish(self, _client: Client, _data: object, _id: int, code: ReasonCode, _: object) -> None:
        # paho also reports success for each message at QoS 0, so only the other codes say anything.
        if code == "Not authorized":
            self._events.put(Verdict(DENIED))
        elif code == "No matching subscribers":
            self._events.put(Verdict("at the broker, waiting for the hub, which is not connected to it"))
        elif code.is_failure:
            self._events.put(Verdict(f"the broker refused a message: {code}"))

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        # When the reader is this far behind, dropping is safe: what goes unanswered is sent again.
        if self._events.qsize() < _QUEUE_LENGTH:
            with contextlib.suppress(UnicodeError):
                self._events.put(Received(message.topic, bytes(message.payload), message.retain))
