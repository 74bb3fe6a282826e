# Only other kernels use this module, through lanczos.pxd.
