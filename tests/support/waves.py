"""Simulated waveforms, and a publisher for a local broker."""

from contextlib import closing

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge_agent.sources import source_type
from shared.indicators.settings import Tag
from shared.runtime.fields import convert

RATE = 25_600


def shaft(seconds=1.0, rpm=3000, first=40.0, second=10.0, gap=0.0, rate=RATE):
    angle = 2 * np.pi * rpm / 60 * np.arange(round(seconds * rate)) / rate
    return gap + first * np.sin(angle + 0.3) + second * np.sin(2 * angle + 1.1)


def make_source(folder, tags, clock, saved=None, **keys):
    kind = source_type(keys["type"])
    tags = {Tag(*tag) if isinstance(tag, tuple) else Tag(tag) for tag in tags}
    return closing(kind(convert(keys, kind.Settings, "sources.s", folder), tags, saved, clock))


class Publisher:
    def __init__(self, port, login=None, ca=None):
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if ca:
            client.tls_set(str(ca))
        client.connect("127.0.0.1", port)
        client.loop_start()

    def send(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def close(self):
        self._client.disconnect()
