"""How the gateway itself is doing, for the heartbeat and for `status`."""

import platform
import shutil
from dataclasses import dataclass

import msgspec

from edge_agent.clock import SteadyClock
from edge_agent.config.load import Config
from edge_agent.link.allowance import Allowance
from edge_agent.link.updates import Parameters
from edge_agent.pipeline import Pipeline
from edge_agent.store.gateway import GatewayStore
from shared.text import count
from shared.wire.messages import Vitals


class Health(msgspec.Struct, frozen=True):
    """What `status` cannot work out from the rest of the store."""

    link: str = "not connected yet"
    last_contact: float | None = None
    problems: list[str] = []
    vitals: Vitals | None = None
    time: float | None = None  # with live sources: no later run stamps a row before this


@dataclass(frozen=True)
class HealthCheck:
    """Gathers the problems and the vital signs from the agent's parts."""

    _config: Config
    _store: GatewayStore
    _pipeline: Pipeline
    _allowance: Allowance
    _clock: SteadyClock

    def problems(self, parameters: Parameters) -> list[str]:
        pipeline, problems = self._pipeline, []
        if pipeline.failure:  # a hub of release 0.2 hears of these alarms in no other way
            problems = [
                pipeline.failure,
                *(f"{a.asset}: {a.kind}, not stored yet: {a.text}" for a in pipeline.held_alarms()),
            ]
        problems += pipeline.obstacles() + pipeline.blind_spots() + pipeline.remarks()
        problems += parameters.problems + self._allowance.problems()
        if (budget := self._config.disk_budget_bytes) and self._store.outbox.used_bytes() > budget:
            problems.append("disk_budget_mb is too small for the assets' history and models, and is exceeded")
        if unreadable := self._store.unreadable():
            problems.append(f"{count(unreadable[0], 'unreadable message')} received, the latest: {unreadable[1]}")
        return problems

    def vitals(self, parameters: Parameters) -> Vitals:
        terms = self._allowance.terms
        return Vitals(
            platform=f"Python {platform.python_version()} {platform.machine()}",
            backlog=self._store.outbox.waiting(),
            store_bytes=self._store.outbox.used_bytes(),
            free_bytes=shutil.disk_usage(self._config.data_dir).free,
            clock_offset=self._clock.system_error,
            clock_doubt=self._clock.doubt,
            sources={name: sendable(state) for name, state in self._pipeline.source_states().items()},
            bytes_today=self._allowance.spent.total,
            bytes_per_day=terms.bytes_per_day,
            closed_seconds=terms.closed_seconds,
            key=parameters.key,
            sections=self._config.sections,
        )


def sendable(text: str) -> str:
    return text[:500].encode(errors="replace").decode()
