"""The mathematics and the three stages. No I/O."""
