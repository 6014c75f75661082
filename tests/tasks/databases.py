"""Four databases, each as a function from a query and a table to the query's result.

PostgreSQL and MariaDB are real servers, started here on loopback. A table's columns are DOUBLE,
FLOAT4, BIGINT, BOOLEAN, DATE or TEXT there, by their types in pandas.
"""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pytest

OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
TYPES = {"f": "DOUBLE PRECISION", "i": "BIGINT", "b": "BOOLEAN", "M": "DATE"}
HOST = "127.0.0.1"


def in_sqlite(sql, table):
    with closing(sqlite3.connect(":memory:")) as database:
        table.to_sql("applicants", database, index=False)
        return pd.read_sql(sql, database)


def in_duckdb(sql, table):
    with duckdb.connect(config=OFFLINE) as database:
        database.register("given", table)
        database.execute("CREATE TABLE applicants AS SELECT * FROM given")
        return database.execute(sql).df()


def as_duckdb_types_it(path):
    with duckdb.connect(config=OFFLINE) as database:
        return database.execute("SELECT * FROM read_csv(?)", [str(path)]).df()


def _program(name):
    folders = [*Path("/usr/lib/postgresql").glob("*/bin"), "/usr/sbin", os.environ["PATH"]]
    if (found := shutil.which(name, path=os.pathsep.join(map(str, folders)))) is None:
        pytest.skip(f"{name} is not installed. Debian has it in postgresql and mariadb-server.")
    return found


@contextmanager
def _server(start, connect, quote):
    """Both refuse to run as root."""
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind((HOST, 0))
        port, log = probe.getsockname()[1], Path(folder, "log")
        probe.close()
        if user:
            shutil.chown(folder, user)
        with log.open("w") as said:
            server = start(folder, port, user=user, cwd=folder, stdout=said, stderr=said)
        try:
            for _ in range(600):
                assert server.poll() is None, log.read_text()
                try:
                    connection = connect(port)
                    break
                except Exception:  # each driver has its own error for a server that is starting
                    time.sleep(0.1)
            with closing(connection):
                yield lambda sql, table: _run(connection.cursor(), quote, sql, table)
        finally:
            server.terminate()
            server.wait()


def _type(dtype):
    return "FLOAT4" if dtype == "float32" else TYPES.get(dtype.kind, "TEXT")


def _run(cursor, quote, sql, table):
    columns = (
        f"{quote}{name.replace(quote, 2 * quote)}{quote} {_type(values.dtype)}"
        for name, values in table.items()
    )
    cursor.execute("DROP TABLE IF EXISTS applicants")
    cursor.execute(f"CREATE TABLE applicants ({', '.join(columns)})")
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    cursor.executemany(
        f"INSERT INTO applicants VALUES ({', '.join(['%s'] * table.shape[1])})", rows
    )
    cursor.execute(sql)
    return pd.DataFrame(list(cursor.fetchall()), columns=[each[0] for each in cursor.description])


def postgres():
    import psycopg

    initdb, server = _program("initdb"), _program("postgres")

    def start(folder, port, **how):
        data = f"{folder}/data"
        options = ["--username=test", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run([initdb, *options, data], check=True, **how)
        settings = [f"--listen_addresses={HOST}", "--unix_socket_directories=", "--fsync=off"]
        return subprocess.Popen([server, "-D", data, "-p", str(port), *settings], **how)

    def connect(port):
        address = f"postgresql://test@{HOST}:{port}/postgres"
        # A prepared INSERT would outlive its table's types.
        return psycopg.connect(address, autocommit=True, prepare_threshold=None)

    return _server(start, connect, '"')


def mariadb():
    import pymysql

    server = _program("mariadbd")

    def start(folder, port, **how):
        places = [f"--datadir={folder}", f"--socket={folder}/socket", f"--port={port}"]
        options = [f"--bind-address={HOST}", "--skip-grant-tables", "--innodb-log-file-size=8M"]
        return subprocess.Popen([server, "--no-defaults", *places, *options], **how)

    def connect(port):
        # Three bytes to a letter, as MariaDB's own client asks for.
        connection = pymysql.connect(
            host=HOST, port=port, user="test", autocommit=True, charset="utf8"
        )
        connection.cursor().execute("CREATE DATABASE test CHARACTER SET utf8mb4")
        connection.select_db("test")
        return connection

    return _server(start, connect, "`")
