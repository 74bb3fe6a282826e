"""The Newton system of an iteration: its assembly, regularisation, refinement and precision.

system.pyx has the sparse KKT system, for any mix of cones. schur.py has the Schur complement of semidefinite blocks,
which is part of that system, or all of a pure SDP's. Where that is too large to form, gram.py preconditions its
products, and spectral.py takes over from them.
"""
