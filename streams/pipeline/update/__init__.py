"""Stage two: features to health and advice."""
