"""Replacing the signing key."""

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec.structs import replace

from hub.releases import publishing as releases
from hub.releases.keys import signing_key
from shared.link.signing import name_successor, sign
from shared.wire import topics
from shared.wire.messages import Updates, encode
from tests.support.processes import hub
from tests.support.site import lives


@pytest.fixture
def site(loop):
    site = loop.site()
    site.add(lives(2) + [90] * 5)
    loop.start(site)
    loop.settle()
    loop.fit_and_push()
    loop.settle()
    return site


def standing(loop):
    loop.settle()
    (gateway,) = loop.status()["gateways"]
    return gateway["parameter_version"], gateway["parameters"], gateway["problems"]


def offer(loop, key, *successions):
    document = replace(loop.store.parameters.current(("class", "gas"))[0], version=99)
    loop.send(topics.down("gw"), encode(Updates(0, 0, 0, [sign(document, key)], None, list(successions))))


def test_a_gateway_that_slept_through_two_rotations_follows_and_then_refuses_the_old_key(loop, site):
    old = signing_key(loop.store)
    loop.stop(site)
    for _ in range(2):
        key = hub.json("rotate-key", "--yes", "--db", loop.db)["key"]
    assert f"the one in use is {key}" in hub.words("versions", "--db", loop.db)
    loop.start(site)
    assert standing(loop) == (3, "current", [])
    assert loop.db.with_suffix(".signing.key").stat().st_mode & 0o077 == 0
    loop.start(site)
    thief = Ed25519PrivateKey.generate()
    offer(loop, old)
    offer(loop, thief, name_successor(old, thief.public_key()), name_successor(thief, thief.public_key()))
    assert standing(loop) == (3, "current", [])
    assert "signature" in loop.status()["gateways"][0]["refusals"][0]["reason"]


def test_a_store_restored_from_before_a_rotation_still_reaches_its_gateways(loop, site):
    loop.backup()
    releases.rotate_key(loop.store, loop.clock())
    loop.settle()
    loop.restore()
    loop.settle()
    assert loop.fit_and_push() == 3
    assert standing(loop) == (3, "current", [])


def test_a_new_key_file_on_the_gateway_overrules_a_handed_down_key(loop, site):
    releases.rotate_key(loop.store, loop.clock())
    loop.settle()
    loop.db.with_suffix(".signing.key").unlink()
    hub("enroll", "gw", "--new-key", "--out", site.folder, "--db", loop.db)
    loop.start(site)
    loop.fit_and_push()
    assert standing(loop) == (3, "current", [])
