"""What is wrong with an export's rows and cells: the first few faults, and a count of the rest."""

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

from hub.sheets.rows import MOST_LISTED, Complaint, list_first, warn_missing_cells
from shared.indicators.settings import Tag
from shared.text import count

log = logging.getLogger(__name__)


class Faults:
    def __init__(self) -> None:
        self._skipped: list[Complaint] = []
        self._skipped_count = 0
        self.first_cell: dict[Tag, Complaint] = {}
        self.odd_cells = Counter[Tag]()
        self.with_numbers: set[Tag] = set()

    def skip(self, complaints: Iterable[Complaint], total: int) -> None:
        """`total` rows are left out. Their `complaints` come in the file's order, and only the first are read."""
        self._skipped = sorted(chain(self._skipped, islice(complaints, MOST_LISTED)))[:MOST_LISTED]
        self._skipped_count += total

    def warn(self, path: Path) -> None:
        """A tag with no number at all is left to the caller, who may refuse the file for it."""
        tags = sorted(self.first_cell.keys() & self.with_numbers, key=self.first_cell.__getitem__)
        for tag in tags[:MOST_LISTED]:
            warn_missing_cells(path, self.first_cell[tag], self.odd_cells[tag])
        if rest := tags[MOST_LISTED:]:
            cells = count(sum(self.odd_cells[tag] for tag in rest), "cell counts as", "cells count as")
            log.warning("%s: in %s, %s missing", path, count(len(rest), "more tag"), cells)
        for line in list_first(path, self._skipped, self._skipped_count):
            log.warning("%s; left out", line)
