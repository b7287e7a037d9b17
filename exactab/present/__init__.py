"""Reports, plots and derivations."""
