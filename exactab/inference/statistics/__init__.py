"""Statistics and orderings that several tests share."""
