"""When to ask a server again, and when to stop asking it."""

import random
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import requests
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

T = TypeVar("T")

#: Seconds before each further try. Each is stretched at random by up to half, so that the jobs of an array spread out.
_BACK_OFF = (0.5, 1.5, 4.0)
#: A server that asks for a longer wait than this, in seconds, is not asked again.
_LONGEST_WAIT = 300
#: So many files in a row must fail every try before a server that accepts connections is given up.
_MOST_FAILURES = 3
_PASSING_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504})


class DownloadError(Exception):
    """Its text is the cause."""


@dataclass
class _Server:
    failures: int = 0
    #: The seconds that it asked us to wait before the next request.
    owed: float = 0.0
    #: Why it is not asked again.
    given_up: str = ""


class Servers:
    """What is known of the servers that one command downloads from."""

    def __init__(self) -> None:
        self._servers: defaultdict[str, _Server] = defaultdict(_Server)

    def given_up(self, host: str) -> bool:
        return bool(self._servers[host].given_up)

    def ask(self, host: str, request: Callable[[], T], announce: Callable[[str], None]) -> T:
        """Make the request, and again after a fault that may pass. Raises DownloadError."""
        server, cause, connected = self._servers[host], f"{host} is busy", False
        for back_off in (0.0, *_BACK_OFF):
            if server.given_up:
                break
            if wait := max(server.owed, back_off * random.uniform(1, 1.5)):
                if connected or server.owed:
                    announce(f"{cause}; trying again in {wait:.1f} s")
                time.sleep(wait)
            server.owed = 0.0
            try:
                value = request()
            except requests.RequestException as error:
                cause, connected = _cause(error, host), connected or not _never_connected(error)
                server.owed = _retry_after(error)
                if not _may_pass(error):
                    raise DownloadError(cause) from None
                if server.owed > _LONGEST_WAIT:
                    server.given_up = f"{host} asks not to be tried again for {server.owed / 60:.0f} minutes"
            else:
                server.failures = 0
                return value
        server.failures += 1
        if not connected or server.failures >= _MOST_FAILURES:
            server.given_up = server.given_up or cause
        raise DownloadError(server.given_up or cause)


def _never_connected(error: requests.RequestException) -> bool:
    return any(isinstance(reason, MaxRetryError) for reason in error.args)


def _may_pass(error: requests.RequestException) -> bool:
    if error.response is not None:
        return error.response.status_code in _PASSING_STATUSES
    return isinstance(error, requests.ConnectionError | requests.Timeout | requests.exceptions.ChunkedEncodingError)


def _retry_after(error: requests.RequestException) -> float:
    """The header may give seconds or a date."""
    if error.response is None or not _may_pass(error):
        return 0.0
    try:
        return Retry().parse_retry_after(error.response.headers.get("Retry-After", "0"))
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


def _cause(error: requests.RequestException, host: str) -> str:
    if isinstance(error, requests.HTTPError):
        return f"download refused: {error}"
    if isinstance(error, requests.exceptions.SSLError):
        return f"cannot reach {host} securely"
    if _never_connected(error):
        return f"cannot reach {host}"
    return f"the download from {host} broke off" if _may_pass(error) else f"cannot download: {error}"
