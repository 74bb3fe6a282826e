"""The wing for semidefinite programs: its stages, its cone, its rules and its proofs."""
