"""Pivoting on a sparse LU. The included files form one module, so that C can inline across them."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from fdipa_cli.kernels cimport accurate
from fdipa_cli.kernels.platform cimport wide_void

import numpy as np

include "../presolve/memory.pxi"
include "storage.pxi"
include "triangle.pxi"
include "factor.pxi"
include "elimination.pxi"
include "markowitz.pxi"
include "dense.pxi"
include "ratios.pxi"
include "tableau.pxi"
include "pushes.pxi"
include "pricing.pxi"
include "flips.pxi"
include "simplex.pxi"
include "point.pxi"
include "ranges.pxi"
