"""The named tests and models, one topic a file."""
