"""How much of a gap between two counts to believe."""


def beyond_chance(gap: float, variance: float) -> float:
    """The gap, less the share of it that chance would give, after James and Stein."""
    return gap - variance / gap if gap**2 > variance else 0.0
