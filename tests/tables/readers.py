"""One file through the hub's reader and through the agent's source, as rows that can be compared."""

import math
from contextlib import closing

import numpy as np

from edge_agent.sources.file import FileSettings, FileSource
from hub.analysis.history import read_sheet
from hub.sheets.files import read_file
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions


def as_rows(times, columns):
    """Seconds since 1970 and each value, with None for a missing one."""
    return [tuple(None if math.isnan(v) else v for v in row) for row in np.array([times, *columns]).T.tolist()]


def by_hub(path, time, names, **options):
    sheet = read_sheet(read_file(path, [time, *names], TableOptions(**options)), None, time, names, dated=True)
    (rows,) = sheet.units.values()
    return as_rows(sheet.times[rows], [sheet.values[name][rows] for name in names])


class Follower:
    """A file source that can be restarted, and all the rows that it has given."""

    def __init__(self, path, time, names, **options):
        self._settings, self._tags = FileSettings(type="file", path=path, time=time, **options), list(map(Tag, names))
        self.rows, self.source = [], FileSource(self._settings, set(self._tags), None, lambda: 2e9)

    def read(self, final=False, most=None):
        while (block := self.source.peek(final)) is not None and not self.source.missing:
            block = block[:most]
            if len(block.times):
                values = [np.where(block.doubted.get(tag, False), np.nan, block.values[tag]) for tag in self._tags]
                self.rows += as_rows(block.times, values)
            self.source.consume(len(block.times))
        return self.rows

    def restart(self):
        self.close()
        self.source = FileSource(self._settings, set(self._tags), self.source.save(), lambda: 2e9)

    def close(self):
        self.source.close()


def by_agent(path, time, names, **options):
    with closing(Follower(path, time, names, **options)) as follower:
        rows, source = follower.read(final=True), follower.source
        if problem := source.failure or next(iter(source.missing.values()), None):
            raise SkidwatchError(problem)
    return rows
