"""What another process has used, from Linux's /proc."""

import os
import platform
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MB = 1e6


class Meter:
    """One child process, with all its threads."""

    def __init__(self, pid: int) -> None:
        self._pid = pid

    def cpu_s(self) -> float:
        """User and system time so far."""
        fields = Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory(self, peak: bool = False) -> int:
        """Resident bytes, now or at the most; 0 once it has ended."""
        status = Path(f"/proc/{self._pid}/status").read_text()
        found = re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)
        return 1024 * int(found[1]) if found else 0

    def has_ended(self) -> bool:
        """The process is left uncollected, so that its CPU time can still be read."""
        return os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOWAIT | os.WNOHANG) is not None

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """It does not run during the `with` block."""
        os.kill(self._pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self._pid, signal.SIGCONT)


def hardware() -> str:
    """This computer, in a line."""
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{named[1] if named else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory_gb:.0f} GB, Python {platform.python_version()}"
    )
