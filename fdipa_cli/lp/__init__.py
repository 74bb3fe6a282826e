"""The wing for linear programs: its stages, its cone, its rules and its proofs."""
