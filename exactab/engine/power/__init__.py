"""The chance that an exact test rejects, summed over the outcomes of a planned study."""
