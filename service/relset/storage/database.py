"""Connections and transactions."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary

import orjson
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from relset.errors import Invalid, Unavailable

PATIENCE = 20
"""Seconds that a writer waits for its turn before it answers 503."""


def parse_url(text: str) -> URL:
    """A database URL, or the path of a SQLite file."""
    try:
        url = make_url(text) if "://" in text else URL.create("sqlite", database=text)
    except (exc.ArgumentError, ValueError):
        raise Invalid("the database URL cannot be read; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise Invalid(f"{backend} is not supported; use a SQLite file or postgresql://…")
    if url.database in (None, "", ":memory:"):
        raise Invalid("an in-memory database would lose every outcome; name a file")
    return url.set(drivername="sqlite")


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # transactions are begun by hand
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:  # the switch ignores the busy timeout
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA fullfsync=ON")  # macOS flushes the drive's cache only when asked
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA cache_size=-8000")


def _prepare_postgres_writer(connection: Any, _: Any) -> None:
    connection.execute(f"SET lock_timeout = '{PATIENCE}s'")
    connection.execute("SET idle_in_transaction_session_timeout = '120s'")  # a frozen replica lets go
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
    connection.commit()


class NamedLocks:
    """Locks within this process, one a name. They only spare the database and the processor some work."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._locks: WeakValueDictionary[str, Any] = WeakValueDictionary()

    @contextmanager
    def hold(self, name: str) -> Iterator[None]:
        with self._guard:
            lock = self._locks.setdefault(name, threading.Lock())
        if not lock.acquire(timeout=PATIENCE):
            raise Unavailable("the server is busy; send the request again")
        try:
            yield
        finally:
            lock.release()


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        self.locks = NamedLocks()
        # Two pools, so that slow readers cannot leave a rig without a connection.
        self._writers = self._engine("READ COMMITTED")
        self._readers = self._engine("REPEATABLE READ")
        if not self.is_sqlite:
            event.listen(self._writers, "connect", _prepare_postgres_writer)

    def _engine(self, postgres_isolation: str) -> Engine:
        options: dict[str, Any] = {
            "json_serializer": lambda value: orjson.dumps(value).decode(),
            "json_deserializer": orjson.loads,
            "hide_parameters": True,
            "pool_size": 8,
            "pool_use_lifo": True,
            "pool_timeout": PATIENCE,
        }
        if not self.is_sqlite:
            connect = {"connect_timeout": 5, "client_encoding": "utf8"}
            return create_engine(
                self.url, isolation_level=postgres_isolation, max_overflow=4, connect_args=connect, **options
            )
        engine = create_engine(self.url, max_overflow=-1, connect_args={"timeout": PATIENCE}, **options)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine

    @contextmanager
    def _transaction(self, engine: Engine, *sqlite_begin: str) -> Iterator[Connection]:
        try:
            with engine.begin() as connection:
                if self.is_sqlite:
                    for statement in sqlite_begin:
                        connection.exec_driver_sql(statement)
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            lost = getattr(error, "connection_invalidated", False)
            if lost or isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError):
                raise Unavailable("the database did not answer; send the request again") from error
            raise

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One snapshot, which blocks no writer."""
        with self._transaction(self._readers, "BEGIN") as connection:
            yield connection

    @contextmanager
    def quick_read(self) -> Iterator[Connection]:
        """A connection for one quick query, which must not queue behind slow readers."""
        with self._transaction(self._writers) as connection:
            yield connection

    @contextmanager
    def write(self, subject: str = "") -> Iterator[Connection]:
        """A transaction that is on disk once the block ends.

        On SQLite it excludes every other writer. On Postgres the caller locks the row of its `subject`.
        """
        with (
            self.locks.hold("write" if self.is_sqlite else f"write {subject}"),
            self._transaction(self._writers, "BEGIN IMMEDIATE") as connection,
        ):
            yield connection

    @contextmanager
    def alter(self) -> Iterator[Connection]:
        """A transaction for changing the schema, which one process at a time can hold."""
        try:
            # With foreign keys on, a migration that recreates a table would delete its children's rows.
            with self._transaction(self._writers, "PRAGMA foreign_keys=OFF", "BEGIN IMMEDIATE") as connection:
                if not self.is_sqlite:
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                    connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('relset migration'))")
                yield connection
        finally:
            self._writers.dispose()

    def close(self) -> None:
        self._writers.dispose()
        self._readers.dispose()

    def __str__(self) -> str:
        """The URL without its secrets."""
        return self.url.set(query={}).render_as_string(hide_password=True)
