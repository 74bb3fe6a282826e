"""Problem files in, solution files out."""

import os
from dataclasses import replace

from fdipa_cli.errors import InputError
from fdipa_cli.formats import detect, lp, mps, mps_model, sdpa
from fdipa_cli.formats.source import Text, errors_in, load, to_text
from fdipa_cli.model import LinearProgram, Model

__all__ = ["FORMATS", "READERS", "problem_name", "read", "read_bytes"]

FORMATS = ("mps", "lp", "sdpa")
READERS = ("native", "pysmps")

_COMPRESSION_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_FORMAT_SUFFIXES = {
    **dict.fromkeys((".mps", ".fmps", ".freemps", ".qps", ".sif"), "mps"),
    **dict.fromkeys((".dat-s", ".sdpa"), "sdpa"),
    ".lp": "lp",
    ".dat": None,
}


def read(
    source: str | os.PathLike[str], *, format: str | None = None, reader: str = "native", maximize: bool | None = None
) -> Model:
    """Read an MPS or SDPA sparse file, plain or compressed; "-" is standard input.

    `format` is "mps" or "sdpa", or None to go by content. `reader` is "native" or "pysmps". `maximize` overrides the
    file's sense unless it is None. Raises InputError, naming file, line and cause.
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
    with errors_in(file):
        text = to_text(bytes(data))
        found = detect.detect(text.content)
        try:
            model = _parse(text, format or found or suffix_format, reader, maximize)
        except InputError as error:
            detect.refuse_foreign(text.content)
            if format and found and format != found:
                raise InputError(f"{error.cause}; this seems to be an {found.upper()} file", line=error.line) from None
            raise
    return replace(model, name=(file == "-" and model.name) or name)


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


def _parse(text: Text, format: str | None, reader: str, maximize: bool | None) -> Model:
    if format is None:
        raise detect.unrecognised(text.content)
    if reader == "pysmps" and format != "mps":
        raise InputError(f"pysmps reads only MPS files, not {format.upper()}; use --reader native")
    if format == "sdpa":
        return sdpa.parse(text.content, maximize)
    model = lp.parse(text.content, maximize) if format == "lp" else _parse_mps(text.content, reader, maximize)
    if text.guessed_encoding and not all(map(str.isascii, (*model.row_names, *model.col_names))):
        warning = f"the file is not UTF-8, so its names are read as {text.guessed_encoding}"
        model = replace(model, warnings=(*model.warnings, warning))
    return model


def _parse_mps(content: bytes, reader: str, maximize: bool | None) -> LinearProgram:
    file = mps.parse(content)
    model = mps_model.build(file, maximize)
    if reader == "pysmps":
        from fdipa_cli.formats.pysmps_reader import reread

        return reread(content, file, model)
    return model
