"""Maximum likelihood fits, and the large-sample intervals that rest on them."""
