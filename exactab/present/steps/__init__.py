"""The steps of each kind of derivation, read off `Result.working`."""
