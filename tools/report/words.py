"""Numbers and times as a reader would say them."""

from datetime import UTC, date, datetime, tzinfo

from ...schemas.records.outputs import Health
from ...schemas.times import DAY, parse_time, say_duration, to_datetime


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def fleet_size(machines: int, components: int) -> str:
    """Such as "3 machines with 5 components"."""
    more = f" with {count(components, 'component')}" if components > machines else ""
    return count(machines, "machine") + more


def local(time: str | int, zone: tzinfo) -> datetime:
    """A record's time or an instant, on a zone's clock."""
    return to_datetime(parse_time(time) if isinstance(time, str) else time).astimezone(zone)


def moment(time: str | int, zone: tzinfo = UTC) -> str:
    """Such as "3 Mar 2026, 08:00"."""
    at = local(time, zone)
    return f"{at.day} {at:%b %Y, %H:%M}"


def day(time: str | int, zone: tzinfo = UTC) -> str:
    """Such as "3 Mar 2026"."""
    return moment(time, zone).partition(",")[0]


def calendar_day(time: str | int, zone: tzinfo) -> date:
    """Of a field that may have been given as a day, which is kept as midnight in UTC."""
    return local(time, UTC if moment(time).endswith("00:00") else zone).date()


def when(time: str | int, now: int, zone: tzinfo) -> str:
    """To the minute if it is near `now` and not midnight, to the year if far off, else the day."""
    instant = parse_time(time) if isinstance(time, str) else time
    if instant - now > 3 * 365 * DAY:
        return str(local(instant, zone).year)
    exact = moment(instant, zone)
    return exact.removesuffix(", 00:00") if abs(instant - now) <= 2 * DAY else day(instant, zone)


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def money(amount: float) -> str:
    """In the plant file's own currency, which has no name."""
    return f"{amount:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    """Rounded, but never to a certainty that is not there."""
    if 0 < share < 0.001:
        return "under 0.1 %"
    if 0.99 < share < 1:
        return "over 99 %"
    return f"{100 * share:.1f} %" if 0 < share < 0.095 else f"{100 * share:.0f} %"


def unit_of(health: Health) -> str:
    """Of the signal; empty if it is not known. Only a velocity has an ISO zone."""
    return health.unit or ("mm/s" if health.zone else "")


def signal_of(health: Health) -> str:
    """Such as "7.5 / 11 mm/s", where 11 is the threshold."""
    return f"{number(health.signal)} / {number(health.threshold)} {unit_of(health)}".strip()


def median_life(health: Health) -> str:
    if health.stage == "failed":
        return "none"
    if health.life_p50_s is None:
        return "–" if health.stage == "idle" else "no end in sight"
    return say_duration(health.life_p50_s)


def life_range(health: Health) -> str:
    """The 5–95 % interval, such as "3 to 12 days"."""
    if health.stage == "failed" or health.life_p05_s is None:
        return "–"
    low = say_duration(health.life_p05_s)
    if health.life_p95_s is None:
        return f"{low} or more"
    high = say_duration(health.life_p95_s)
    amount, unit = low.split()
    return f"{amount if high.split()[1].startswith(unit) else low} to {high}"
