"""Builds the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}
#: These kernels compute rounding errors exactly, so the compiler must not fuse their products into their sums.
EXACT = {
    "fdipa_cli.kernels.accurate",
    "fdipa_cli.backends.double_double",
    "fdipa_cli.sdp.paired_newton",
    "fdipa_cli.verify.linear_passes",
    "fdipa_cli.verify.cone_passes",
    "fdipa_cli.verify.semidefinite_passes",
}
EXACT_FLAGS = [] if sys.platform == "win32" else ["-ffp-contract=off"]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-Wno-unused"]
if sys.platform == "linux":
    FLAGS += ["--param=vect-max-version-for-alias-checks=60"]  # GCC leaves a loop over many arrays unvectorised.
#: For `make asan`.
SANITIZER = ["-fsanitize=address"] if os.environ.get("FDIPA_ASAN") else []
if SANITIZER:
    FLAGS += [*SANITIZER, "-O1", "-g1", "-fno-omit-frame-pointer"]
JOBS = min(os.cpu_count() or 1, 8)
#: Cython's support for array views is most of a small kernel's code. In this module it is compiled and loaded once.
SHARED = "fdipa_cli.kernels.cython_runtime"


class BuildKernels(build_ext):
    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or JOBS
        if self.inplace:
            # pip would build in a new folder each time, and so compile every kernel again.
            self.build_lib = str(Path("build", "kernels"))

    def build_extension(self, ext):
        built = Path(self.get_ext_fullpath(ext.name))
        newest = max(Path(source).stat().st_mtime for source in (*ext.sources, *ext.depends))
        if not built.exists() or built.stat().st_mtime < newest:
            sys.stdout.write(f"  compiling {ext.name}\n")
            sys.stdout.flush()
        super().build_extension(ext)


sources = {".".join(path.with_suffix("").parts): path.as_posix() for path in sorted(Path("fdipa_cli").rglob("*.pyx"))}
sources[SHARED] = SHARED.replace(".", "/") + ".c"
extensions = [
    Extension(
        name,
        [source],
        include_dirs=[np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=[header.as_posix() for header in Path(source).parent.glob("*.h")],
        extra_compile_args=FLAGS + EXACT_FLAGS * (name in EXACT),
        extra_link_args=SANITIZER,
    )
    for name, source in sources.items()
]
setup(
    ext_modules=cythonize(extensions, compiler_directives=DIRECTIVES, shared_utility_qualified_name=SHARED, quiet=True),
    cmdclass={"build_ext": BuildKernels},
)
