"""The ways to get a p-value, one a file. `ladder` puts them in order."""
