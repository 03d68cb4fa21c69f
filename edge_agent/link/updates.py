"""Parameter documents on the gateway: check, fetch their models, switch or refuse, and say which."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from edge_agent.config.load import Config
from edge_agent.store.gateway import GatewayStore
from shared.errors import SkidwatchError
from shared.indicators.monitor import Tuning
from shared.link.signing import Signed, fingerprint, load_public_key, read_document, successor, verify
from shared.parameters import Document, Models, OnnxModel, RawRequest, Scope
from shared.runtime.inference import Runner, load_model
from shared.wire.messages import Held
from shared.wire.records import Refusal

log = logging.getLogger(__name__)

Address = tuple[Scope, str]

_REMEMBERED_REFUSALS = 2000


class _Entry(NamedTuple):
    document: Document
    signed: Signed


class Parameters:
    def __init__(self, config: Config, store: GatewayStore, clock: Callable[[], float]) -> None:
        self._assets, self._store, self._clock = config.assets, store, clock
        self._key = load_public_key(config.link.hub_key) if config.link and config.link.hub_key else None
        self._configured_key = self.key
        if rotated := store.recall_as("status", "key", tuple[str, bytes]):
            # A new hub_key file overrules what an earlier key has handed down.
            self._key = Ed25519PublicKey.from_public_bytes(rotated[1]) if rotated[0] == self.key else self._key
        # The kind and class that a document must name, by address.
        self._addresses: dict[Address, tuple[str, str]] = {}
        for name, asset in config.assets.items():
            owner = asset.kind, asset.class_name
            self._addresses["class", asset.class_name] = self._addresses["asset", name] = owner
        self._held: dict[Address, _Entry] = {}
        for (scope, name), owner in self._addresses.items():
            if signed := store.recall_as("document", f"{scope}/{name}", Signed):
                document = read_document(signed.body)
                if (document.kind, document.asset_class) == owner:  # the asset may have been moved since
                    self._held[scope, name] = _Entry(document, signed)
        self._runners: dict[OnnxModel, Runner] = {}
        # These are forgotten on a restart, when the hub offers the documents again. Fetched bytes are kept.
        self._awaiting: dict[Address, _Entry] = {}
        self.refused: list[str] = []
        self.problems: list[str] = []

    @property
    def key(self) -> str:
        return fingerprint(self._key) if self._key else ""

    def follow(self, successions: Iterable[Signed]) -> bool:
        """Trust the key that the trusted one has named, and that alone. False if there is none."""
        if self._key is None or (key := successor(self._key, successions)) is self._key:
            return False
        self._store.remember("status", "key", (self._configured_key, key.public_bytes_raw()))
        self._key, self.refused = key, []
        log.info("the hub's signing key is now %s", self.key)
        return True

    def requests(self, asset: str) -> list[RawRequest]:
        return [request for document in self._documents(asset) for request in document.requests]

    def asset_document(self, asset: str) -> Document | None:
        entry = self._held.get(("asset", asset))
        return entry.document if entry else None

    def held(self) -> list[Held]:
        held = {address: Held(*address, d.version, s.digest, d.issued) for address, (d, s) in self._held.items()}
        return [held.get(address) or Held(*address) for address in self._addresses]

    def version(self, asset: str) -> int:
        return max((document.version for document in self._documents(asset)), default=0)

    def models(self, asset: str) -> Models:
        """The asset's own over its class's."""
        models = Models()
        for document in self._documents(asset):
            models = document.models.over(models)
        return models

    def tuning(self, asset: str) -> Tuning:
        models, runners, documents = self.models(asset), {}, self._documents(asset)
        for model in models.files:
            try:
                runners[model.sha256] = self._runner(model)
            except SkidwatchError as error:  # it ran when it was accepted, so the installation has changed
                if (problem := f"model {model.sha256[:12]} is not in use: {error}") not in self.problems:
                    log.warning("%s", problem)
                    self.problems.append(problem)
        replacements = tuple(sorted(time for document in documents for time in document.replacements))
        jobs = tuple(time for document in documents for time in document.jobs)
        carried = next((document.carried for document in documents if document.carried), None)
        washes = tuple(time for document in documents for time in document.washes)
        return Tuning(models, self.version(asset), replacements, runners, jobs, carried, washes=washes)

    def receive(self, documents: Iterable[Signed]) -> bool:
        """Check each, and adopt those whose models are here. False if nothing was adopted or refused."""
        news = False
        for signed in documents:
            known = (entry.signed == signed for entry in (*self._held.values(), *self._awaiting.values()))
            if signed.digest in self.refused or any(known):
                continue
            try:
                document = self._check(signed)
                self._awaiting[document.scope, document.name] = _Entry(document, signed)
            except SkidwatchError as error:
                self._refuse(signed, str(error))
                news = True
        return self._adopt_complete() or news

    def wanted_bytes(self) -> tuple[str, int] | None:
        for entry in self._awaiting.values():
            for model in self._incomplete(entry):
                return model.sha256, len(self._store.model_bytes(model.sha256))
        return None

    def receive_bytes(self, sha256: str, offset: int, data: bytes) -> bool:
        if self.wanted_bytes() != (sha256, offset):
            return False
        self._save(sha256, self._store.model_bytes(sha256) + data)
        return self._adopt_complete(ended=None if data else sha256)

    def _adopt_complete(self, ended: str | None = None) -> bool:
        """`ended` names a model of which the hub has no more, so that waiting for it is useless."""
        ready = {a: e for a, e in self._awaiting.items() if all(m.sha256 == ended for m in self._incomplete(e))}
        for (scope, name), entry in ready.items():
            del self._awaiting[scope, name]
            for model in entry.document.models.files:
                try:
                    self._runner(model)
                except SkidwatchError as error:
                    self._refuse(entry.signed, f"version {entry.document.version} for {scope} {name!r}: {error}")
                    if model.sha256 not in self._needed():
                        self._save(model.sha256, b"")
                    break
            else:
                self._store.remember("document", f"{scope}/{name}", entry.signed)
                self._held[scope, name] = entry
                log.info("%s %s now has parameter version %d", scope, name, entry.document.version)
        self._runners = {model: run for model, run in self._runners.items() if model.sha256 in self._needed()}
        return bool(ready)

    def _documents(self, asset: str) -> list[Document]:
        addresses: list[Address] = [("class", self._assets[asset].class_name), ("asset", asset)]
        return [self._held[address].document for address in addresses if address in self._held]

    def _incomplete(self, entry: _Entry) -> list[OnnxModel]:
        return [m for m in entry.document.models.files if len(self._store.model_bytes(m.sha256)) < m.size]

    def _needed(self) -> set[str]:
        return {m.sha256 for e in (*self._held.values(), *self._awaiting.values()) for m in e.document.models.files}

    def _save(self, sha256: str, data: bytes) -> None:
        self._store.save_model_bytes(sha256, data, self._needed())

    def _runner(self, model: OnnxModel) -> Runner:
        if model not in self._runners:
            self._runners[model] = load_model(model, self._store.model_bytes(model.sha256))
        return self._runners[model]

    def _check(self, signed: Signed) -> Document:
        if self._key is None:
            raise SkidwatchError("this gateway has no hub_key under [link], and accepts no parameters without it")
        document = verify(signed, self._key)
        address = document.scope, document.name
        what = f"version {document.version} for {document.scope} {document.name!r}"
        if address not in self._addresses:
            raise SkidwatchError(f"{what}: this gateway has no such {document.scope}")
        kind, asset_class = self._addresses[address]
        if (document.kind, document.asset_class) != (kind, asset_class):
            raise SkidwatchError(
                f"{what} is for a {document.kind} of class {document.asset_class!r}, "
                f"not a {kind} of class {asset_class!r}"
            )
        latest = self._awaiting.get(address) or self._held.get(address)
        if document.version <= (version := latest.document.version if latest else 0):
            raise SkidwatchError(f"{what} is not newer than version {version}, which this gateway has")
        return document

    def _refuse(self, signed: Signed, reason: str) -> None:
        log.warning("refused parameters: %s", reason)
        refusal = Refusal(round(max(0, self._clock()), 3), signed.digest, reason[:500])
        self.refused = [*self.refused[1 - _REMEMBERED_REFUSALS :], signed.digest]
        self._store.outbox.append([refusal])
        self._store.remember("status", "refusal", refusal)
