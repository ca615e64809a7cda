"""The one way onto a Dask cluster."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from reconfig.errors import InputError

CONNECT_TIMEOUT_S = 10.0
_REMEDY = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."


def connected(
    target: Any, keyword: str, timeout_s: float = CONNECT_TIMEOUT_S
) -> AbstractContextManager[Any]:
    """Return a client for what the user gave as `keyword`. One that we open, we also close."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A cluster needs Dask: pip install 'grid-reconfig[dask]'.") from error
    if isinstance(target, Client):
        if target.status != "running":
            raise InputError(f"The Dask client is {target.status}. Give one that is running.")
        return nullcontext(target)
    if not isinstance(target, str) or not target.strip():
        raise InputError(f"{keyword} must be a Dask Client or a scheduler address. {_REMEDY}")
    try:
        return Client(target, timeout=min(timeout_s, CONNECT_TIMEOUT_S), set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {target!r}. {_REMEDY}") from error
