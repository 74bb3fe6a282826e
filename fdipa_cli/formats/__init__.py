"""Problem and solution files. docs/formats.md has the rules."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from fdipa_cli.errors import InputError
from fdipa_cli.formats import detect, mps, mps_model, sdpa
from fdipa_cli.formats.source import MATLAB, decoded, errors_in, load, unpack
from fdipa_cli.model import LinearProgram, Model, SemidefiniteProgram

__all__ = ["FORMATS", "READERS", "problem_name", "read", "read_bytes"]

FORMATS = ("mps", "lp", "sdpa", "sdpa-dense", "cbf", "sedumi")
READERS = ("native", "pysmps")

_COMPRESSION_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_FORMAT_SUFFIXES = {
    **dict.fromkeys((".mps", ".fmps", ".freemps", ".qps", ".sif"), "mps"),
    **dict.fromkeys((".dat-s", ".sdpa"), "sdpa"),
    ".lp": "lp",
    ".cbf": "cbf",
    ".mat": None,
    ".dat": None,
}


def read(
    source: str | os.PathLike[str], *, format: str | None = None, reader: str = "native", maximize: bool | None = None
) -> Model:
    """Read an MPS, CPLEX LP, SDPA, CBF or SeDuMi file, plain or compressed; "-" is standard input.

    `format` is "mps", "lp", "sdpa" (sparse), "sdpa-dense", "cbf" or "sedumi", or None to go by content. `reader` is
    "native" or "pysmps". `maximize` overrides the file's sense unless it is None.
    Raises InputError, naming file, line and cause.
    """
    path = os.fsdecode(source)
    with errors_in(path):
        data = load(path)
    return read_bytes(data, path, format=format, reader=reader, maximize=maximize)


def read_bytes(
    data: bytes, file: str, *, format: str | None = None, reader: str = "native", maximize: bool | None = None
) -> Model:
    """Like `read`, given the raw content of the file called `file`."""
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if reader not in READERS:
        raise ValueError(f"reader must be one of {', '.join(READERS)}, not {reader!r}")
    name, suffix_format = _split_name(file)

    def parse(content: bytes) -> Model:
        return _parse(content, format, suffix_format, reader, maximize)

    with errors_in(file):
        data = unpack(bytes(data))
        if format == "sedumi" or (format is None and data.startswith(MATLAB)):
            return _named(_parse_sedumi(data, reader, maximize), name)
        text = decoded(data)
        del data
        try:
            model = parse(text.content)
        except InputError as error:
            # Its frames hold all that was read, and the search for a cause reads the text again.
            error.__traceback__ = error.__context__ = None
            raise _explained(error, text.content, format, parse) from None
    names = () if isinstance(model, SemidefiniteProgram) else (model.row_names, model.col_names)
    if text.guessed_encoding and not all(all(map(str.isascii, some)) for some in names):
        warning = f"the file is not UTF-8, so its names are read as {text.guessed_encoding}"
        model = replace(model, warnings=(*model.warnings, warning))
    return _named(model, (file == "-" and model.name) or name)


def _named(model: Model, name: str) -> Model:
    """The model is new and has no other owner. `replace` would check all its data a second time."""
    vars(model)["name"] = name
    return model


def problem_name(path: str | os.PathLike[str]) -> str:
    """The file's name without its compression and format suffixes; "stdin" for "-"."""
    return _split_name(os.fsdecode(path))[0]


def _split_name(path: str) -> tuple[str, str | None]:
    """The problem's name, and the format that its suffix suggests."""
    if path == "-":
        return "stdin", None
    name = os.path.basename(os.path.normpath(path)) or path
    stem, suffix = os.path.splitext(name)
    while suffix.lower() in _COMPRESSION_SUFFIXES:
        name = stem
        stem, suffix = os.path.splitext(name)
    return (stem, _FORMAT_SUFFIXES[suffix.lower()]) if suffix.lower() in _FORMAT_SUFFIXES else (name, None)


def _parse(content: bytes, asked: str | None, by_suffix: str | None, reader: str, maximize: bool | None) -> Model:
    format = asked or detect.detect(content) or by_suffix
    if format is None:
        raise detect.unrecognised(content)
    if format == "mps":
        return _parse_mps(content, reader, maximize)
    _require_native(reader, format.upper())
    if format == "lp":
        from fdipa_cli.formats import lp

        return cast("Model", lp.parse(content, maximize))
    if format == "cbf":
        from fdipa_cli.formats import cbf, cbf_model

        return cast("Model", cbf_model.build(cbf.CbfFile(content), maximize))
    return sdpa.parse(content, maximize, dense=asked == "sdpa-dense" if asked else None)


def _parse_sedumi(data: bytes, reader: str, maximize: bool | None) -> Model:
    from fdipa_cli.formats import sedumi

    _require_native(reader, "SeDuMi's")
    return cast("Model", sedumi.parse(data, maximize))


def _require_native(reader: str, format: str) -> None:
    if reader == "pysmps":
        raise InputError(f"pysmps reads only MPS files, not {format}; use --reader native")


def _explained(error: InputError, content: bytes, asked: str | None, parse: Callable[[bytes], Model]) -> InputError:
    from fdipa_cli.formats import causes

    detect.refuse_foreign(content)
    found = detect.detect(content)
    if title := causes.title(content, parse):
        return title
    if asked and found and not asked.startswith(found):
        article = "a" if found == "cbf" else "an"
        return InputError(f"{error.cause}; this seems to be {article} {found.upper()} file", line=error.line)
    return causes.slip_near(error, content, parse) or error


def _parse_mps(content: bytes, reader: str, maximize: bool | None) -> Model:
    file = mps.parse(content)
    model = mps_model.build(file, maximize)
    if reader == "pysmps":
        from fdipa_cli.formats.pysmps_reader import reread

        if not isinstance(model, LinearProgram):
            raise InputError("pysmps does not read QUADOBJ or other quadratic and conic sections; use --reader native")
        return reread(content, file, model)
    return cast("Model", model)
