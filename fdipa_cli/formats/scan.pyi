from typing import TypeAlias

import numpy as np

_Table: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.void]]

RECORD: np.dtype[np.void]

def quoted(text: str) -> str: ...

class Records:
    def array(self) -> _Table: ...

class Names:
    def texts(self) -> list[str]: ...

class Scanner:
    @property
    def line(self) -> int: ...
    def __init__(self, text: bytes, line_limit: int) -> None: ...
    def next_offset(self) -> int: ...
