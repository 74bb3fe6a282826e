"""FDIPA for any cone: one loop, the rules that make it each method, when to stop, and what to conclude."""
