from typing import Any, TypeAlias

import numpy as np

from fdipa_cli.model import LinearProgram

Hashes: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.uint64]]

def colour(model: LinearProgram, most: int) -> Hashes | None: ...
