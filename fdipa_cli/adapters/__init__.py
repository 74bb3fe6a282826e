"""fdipa as a solver of the modelling tools. Each module imports its host, and uses only the public names."""
