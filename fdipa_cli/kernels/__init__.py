"""Basic vector and matrix routines that several packages share. A kernel with one user lies beside that user."""
