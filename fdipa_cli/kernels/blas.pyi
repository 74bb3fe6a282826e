# Other kernels use the rest of this module through blas.pxd.
from fdipa_cli.kernels.arrays import Floats

def claim_buffer(triangle: Floats, square: Floats) -> None: ...
