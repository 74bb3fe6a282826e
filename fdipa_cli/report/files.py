"""Output files: checked before solving, and written whole or not at all."""

import errno
import os
import stat
from collections.abc import Collection, Iterable
from contextlib import suppress

from fdipa_cli.report import console

#: Where the shell's descriptors appear. What lies behind one may be a regular file, but is not ours to replace.
_DESCRIPTORS = ("/dev/fd/", "/dev/stdout", "/dev/stderr", "/proc/self/fd/")


class OutputError(Exception):
    """An output path that must not or cannot be written."""


def suffix_of(flag: str, path: str, suffixes: Collection[str]) -> str:
    """The format that `path` asks for. A stream without a suffix gets the first of `suffixes`."""
    suffix = os.path.splitext(path)[1].lower()
    if not suffix and _is_stream(path):
        return next(iter(suffixes))
    if suffix not in suffixes:
        raise OutputError(f"{flag} {path!r} must end in {' or '.join(suffixes)}")
    return suffix


def check_outputs(outputs: Iterable[tuple[str, str]], inputs: Iterable[str] = (), nested: Collection[str] = ()) -> None:
    """Refuse an output that cannot be written, is an input, or is another's too. Each is a (purpose, path).

    The paths in `nested` may lie in folders that are still to be made.
    """
    read = {_identity(path) for path in inputs}
    purposes: dict[object, str] = {}
    tried: set[str] = set()
    for purpose, path in outputs:
        try:
            _check_writable(path, tried, path in nested)
        except OSError as error:
            raise OutputError(f"cannot write {purpose} to {path!r}: {error.strerror}") from None
        if _is_stream(path):
            continue
        identity = _identity(path)
        if identity in read:
            raise OutputError(f"{purpose} would overwrite the input {path!r}")
        if identity in purposes:
            raise OutputError(f"{purposes[identity]} and {purpose} would both be written to {path!r}")
        purposes[identity] = purpose


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace a file in one step, keeping its permissions and any link to it. A device or pipe is written to."""
    path = os.fspath(path)
    if is_standard_output(path):
        console.out_bytes(data)
    elif _is_stream(path):
        with open(path, "ab") as stream:
            stream.write(data)
    else:
        _replace(os.path.realpath(path), data)


def _replace(target: str, data: bytes) -> None:
    draft = _draft_in(os.path.dirname(target))
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # There may be no older file, or no permissions on this file system.
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            file.write(data)
        os.replace(draft, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _draft_in(folder: str) -> str:
    return os.path.join(folder, f".fdipa-{os.urandom(8).hex()}.tmp")


def _check_writable(path: str, tried: set[str], nested: bool) -> None:
    if is_standard_output(path):
        return
    with suppress(FileNotFoundError):
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if _is_stream(path):
            return
    folder = os.path.dirname(os.path.realpath(path))
    while nested and not os.path.lexists(folder):
        folder = os.path.dirname(folder)
    if folder not in tried:
        draft = _draft_in(folder)
        open(draft, "xb").close()
        os.unlink(draft)
        tried.add(folder)


def is_standard_output(path: str) -> bool:
    with suppress(OSError):
        return path == "-" or (path != os.devnull and os.path.samestat(os.stat(path), os.fstat(1)))
    return False


def _is_stream(path: str) -> bool:
    if is_standard_output(path) or os.path.abspath(path).startswith(_DESCRIPTORS):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _identity(path: str) -> object:
    """Equal for two paths to one file, whether it exists or not."""
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
