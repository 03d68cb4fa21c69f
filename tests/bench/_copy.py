"""What an import is timed against."""

import sqlite3
import sys
from contextlib import closing

import pandas as pd


def main():
    path, db = sys.argv[1:]
    with closing(sqlite3.connect(db)) as copy:
        pd.read_csv(path).to_sql("readings", copy, index=False)
