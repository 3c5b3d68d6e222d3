"""The frequencies at which a damaged rolling bearing knocks."""

import math

from ...schemas.config.component import Geometry

DEFECTS = ("outer_race", "inner_race", "ball", "cage")


def defect_frequencies(geometry: Geometry, rpm: float) -> dict[str, float]:
    """Each defect's frequency in Hz, for a turning inner ring and no slip.

    With shaft frequency f, n elements of diameter d on a pitch diameter D, contact angle φ and
    r = (d/D)·cos φ, the cage turns at f(1 − r)/2, and elements pass a point of the outer race at
    n·f(1 − r)/2 and of the inner race at n·f(1 + r)/2. An element spins at f(D/2d)(1 − r²); a
    flaw on it strikes both races, so it knocks at twice that.

    >>> geometry = Geometry(elements=13, element_diameter=3.5, pitch_diameter=25.6)
    >>> {name: round(hz, 1) for name, hz in defect_frequencies(geometry, 1800).items()}
    {'outer_race': 168.3, 'inner_race': 221.7, 'ball': 215.3, 'cage': 12.9}
    """
    shaft = abs(rpm) / 60
    size = geometry.element_diameter / geometry.pitch_diameter
    ratio = size * math.cos(math.radians(geometry.contact_angle_deg))
    return {
        "outer_race": geometry.elements * shaft * (1 - ratio) / 2,
        "inner_race": geometry.elements * shaft * (1 + ratio) / 2,
        "ball": shaft * (1 - ratio**2) / size,
        "cage": shaft * (1 - ratio) / 2,
    }
