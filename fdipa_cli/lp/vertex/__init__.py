"""Basic solutions of an LP, with their ranges, and irreducible conflicts."""
