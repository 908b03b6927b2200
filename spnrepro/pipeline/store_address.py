"""Where the MLflow store is. Nothing here imports MLflow, which is slow to load."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from spnrepro.errors import InputError

SQLITE = "sqlite:///"
OTHER_SCHEMES = ("http", "https", "postgresql", "mysql", "mssql")
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",  # the default waits minutes for a server that is gone
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def resolve_uri(address: str) -> str:
    """A server's address as it is, and a database file, given as a path or an address, made absolute."""
    scheme = re.match(r"(\w{2,})(\+\w+)?:", address)
    if scheme and scheme[1] in OTHER_SCHEMES and "://" in address:
        return address
    if scheme and not address.startswith(SQLITE):
        raise InputError(
            f"tracking_uri={without_password(address)} is not a store that can be used. "
            "Give a database file, such as sqlite:///mlflow.db, or a server, such as http://localhost:5000."
        )
    database = Path(address.removeprefix(SQLITE)).expanduser().resolve()
    if database.is_dir():
        raise InputError(f"tracking_uri is a folder. Name a file in it, such as {database / 'mlflow.db'}.")
    if re.search(r"\?|%[0-9a-fA-F]{2}", str(database)):
        raise InputError(f"MLflow misreads '?' and '%' in {database}. Choose another tracking_uri.")
    if database.exists():
        _check_database(database)
    return sqlite_uri(database)


def sqlite_uri(database: Path) -> str:
    return f"{SQLITE}{database}"


def database_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(SQLITE)) if uri.startswith(SQLITE) else None


def artifact_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-artifacts")


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)


def _check_database(database: Path) -> None:
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            connection.execute("select count(*) from sqlite_master")
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"The MLflow store {database} cannot be opened ({error}). Move it away, or choose another "
            "tracking_uri: results are logged again from the cache."
        ) from error
