"""The tail of an additive score, enclosed without chance. docs/bounds.md has the proof."""
