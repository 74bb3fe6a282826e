"""What the user sees: tables, JSON and CSV lines, progress, logs, plots and output files."""
