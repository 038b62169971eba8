"""Connections to a SQLite file, set up so that a commit is on disk and readers block nobody."""

import sqlite3
import time
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc


def _use_write_ahead_log(connection: sqlite3.Connection, patience: float) -> None:
    deadline = time.monotonic() + patience
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:  # the switch ignores the busy timeout
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def begin_immediately(connection: Connection, patience: float) -> None:
    """Take the write lock, on a connection that does not wait by itself.

    SQLite's own wait backs off to a tenth of a second, in which a busy process takes the lock dozens of times.
    """
    deadline, driver = time.monotonic() + patience, connection.connection.driver_connection
    assert driver is not None
    while True:
        try:
            driver.execute("BEGIN IMMEDIATE")
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise exc.OperationalError("BEGIN IMMEDIATE", None, error) from error
            time.sleep(0.0005)


def sqlite_engine(url: URL, patience: float, waits: bool, **options: Any) -> Engine:
    engine = create_engine(url, max_overflow=-1, connect_args={"timeout": patience}, **options)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, record: Any) -> None:
        connection.isolation_level = None  # transactions are begun by hand
        _use_write_ahead_log(connection, patience)
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA fullfsync=ON")  # macOS flushes the drive's cache only when asked
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute("PRAGMA cache_size=-8000")
        if not waits:
            connection.execute("PRAGMA busy_timeout=0")

    return engine
