"""`python crashing_worker.py STEP worker ...` is a worker that gets `kill -9` at that step.

The hooks are put in from outside, so the product has no switch that makes it crash.
"""

import os
import signal
import sys

STEPS = (
    "takeover-pages-written",
    "signals-sent",
    "before-health",
    "health-sent",
    "risks-sent",
    "before-orders",
    "orders-sent",
    "machines-pages-written",
    "machines-manifest-written",
    "machines-tombstones-written",
    "stock-pages-written",
    "stock-manifest-written",
    "before-commit",
    "committed",
)


def crash_at(chosen):
    from sparecast.streams.worker.consumer import Consumer
    from sparecast.streams.worker.producer import Producer

    send, commit = Producer.send, Consumer.commit
    processed = False

    def reach(step):
        if step == chosen:
            os.kill(os.getpid(), signal.SIGKILL)

    async def hooked_send(self, topic, partition, entries, *headers):
        nonlocal processed
        name, entries = topic.rpartition(".")[2], list(entries)
        reach(f"before-{name}")
        await send(self, topic, partition, entries, *headers)
        reach(f"{name}-sent")
        processed = processed or name == "health"
        if name.endswith("-changelog") and entries:
            key, value = entries[0]
            what = "manifest" if key.endswith(b"manifest") else "pages"
            table = name.removesuffix("-changelog") if processed else "takeover"
            reach(f"{table}-{'tombstones' if value is None else what}-written")

    async def hooked_commit(self, progress):
        if processed:
            reach("before-commit")
        await commit(self, progress)
        if processed:
            reach("committed")

    Producer.send, Consumer.commit = hooked_send, hooked_commit


def withhold(*names):
    """Have plan never store its state ("stock"), or update never read its input ("signals")."""
    from sparecast.streams.worker.consumer import Consumer
    from sparecast.streams.worker.state.task import Task

    fetch, is_due = Consumer.fetch, Task.is_due
    if "signals" in names:
        Consumer.fetch = lambda self, limits: fetch(
            self, {p: most for p, most in limits.items() if not p.topic.endswith(".signals")}
        )
    if "stock" in names:
        Task.is_due = lambda self, *given: self.name != "plan" and is_due(self, *given)


if __name__ == "__main__":
    sys.path.pop(0)  # the helpers' names must not hide any package
    from sparecast.tools.cli import main

    if (step := sys.argv.pop(1)).startswith("withhold-"):
        withhold(*step.split("-"))
    else:
        crash_at(step)
    main()
