"""Tables, file reading and example data."""
