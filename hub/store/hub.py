"""The store as a whole."""

from pathlib import Path

from hub.store.alarm_log import AlarmLog
from hub.store.alerts import Alerts
from hub.store.aliases import Aliases
from hub.store.announcements import Announcements
from hub.store.attention import Attention
from hub.store.configurations import Configurations
from hub.store.counts import Counts
from hub.store.diagnoses import Diagnoses
from hub.store.due import Due
from hub.store.facts import Facts
from hub.store.gateways import Gateways
from hub.store.imports import Imports
from hub.store.intake import Intake
from hub.store.moving import Moving
from hub.store.normals import Normals
from hub.store.old_sqlite import restate_for_old_sqlite
from hub.store.parameters import ParameterTables
from hub.store.past import Past
from hub.store.raw import RawRows
from hub.store.records import Records
from hub.store.rises import Rises
from hub.store.schema import migrations
from hub.store.series import Series
from hub.store.spells import Spells
from shared.errors import SkidwatchError
from shared.runtime.database import Store, require_sqlite


def require_store(path: Path) -> None:
    if not path.exists():
        raise SkidwatchError(
            f"there is no fleet store at {path}; `serve` or `import` creates one, and --db names another"
        )


class HubStore(Store):
    def __init__(self, path: Path, create: bool = False) -> None:
        if not create:
            require_store(path)
        require_sqlite(json_functions=True)
        restate_for_old_sqlite(path)
        super().__init__(path, migrations)
        self.gateways = Gateways(self._db)
        self.intake = Intake(self._db, self.gateways)
        self.facts = Facts(self._db)
        self.imports = Imports(self._db)
        self.records = Records(self._db)
        self.parameters = ParameterTables(self._db)
        self.configurations = Configurations(self._db)
        self.normals = Normals(self._db)
        self.diagnoses = Diagnoses(self._db)
        self.raw = RawRows(self._db)
        self.series = Series(self._db)
        self.alerts = Alerts(self._db)
        self.alarm_log = AlarmLog(self._db)
        self.rises = Rises(self._db)
        self.due = Due(self._db)
        self.aliases = Aliases(self._db)
        self.attention = Attention(self._db)
        self.moving = Moving(self._db)
        self.announcements = Announcements(self._db)
        self.past = Past(self._db)
        self.counts = Counts(self._db)
        Spells(self._db).fill_once()
