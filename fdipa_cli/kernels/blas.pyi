# Only other kernels use this module, through blas.pxd.
