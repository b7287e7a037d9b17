"""The named tests, one a file, in a folder for each family."""
