"""Sparecast: remaining life, demand forecasts and spare orders from condition monitoring.

The names in `__all__` are the public Python interface; see docs/python.md. The sub-packages are
internal, and change without notice.

    model = sparecast.fit("readings.csv", "events.csv")
    monitor = sparecast.Monitor(model, lead_time="7d")
    monitor.update("readings.csv", "events.csv")
    monitor.health()  # each component's stage, remaining life and advice
    demand, orders = monitor.review()
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .tools.notebook import InputError, Monitor, fit, load_model, save_model

__all__ = ["InputError", "Monitor", "fit", "load_model", "save_model"]


def __getattr__(name: str) -> object:
    # On demand, so that the command line does not import the mathematics to print its help.
    if name in __all__:
        return getattr(import_module(".tools.notebook", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
