import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import msgspec

from sparecast.schemas.records.outputs import Order
from support import ROOT
from support.deployment import send


def order(number):
    time = f"2026-03-0{number}T00:00:00Z"
    fields = {"part": "bearing", "policy": "base-stock", "reason": "Why.", "at_risk": []}
    record = Order(id=f"bearing@{time}", time=time, needed_by=time, quantity=number, **fields)
    return msgspec.json.encode(record)


def bought_up_to(last, connection, database):
    """The quantities that one run announces, until it has announced `last`."""
    script = ROOT / "examples" / "take_orders.py"
    command = [sys.executable, script, connection.broker, database, connection.topic("orders")]
    bought = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(90, process.kill)
        watchdog.start()
        for line in process.stdout:
            bought.append(int(line.split()[1]))
            if bought[-1] == last:
                process.send_signal(signal.SIGINT)
        watchdog.cancel()
    assert process.returncode == 0
    return bought


def test_each_order_is_taken_once_across_repeats_and_a_restart(connection, tmp_path):
    database = tmp_path / "purchasing.db"
    send(connection, "orders", map(order, (1, 2, 1, 3)), partition=0)
    assert bought_up_to(3, connection, database) == [1, 2, 3]
    send(connection, "orders", map(order, (2, 3, 4)), partition=0)
    assert bought_up_to(4, connection, database) == [4]
    with closing(sqlite3.connect(database)) as stored:
        assert stored.execute("SELECT COUNT(*), SUM(quantity) FROM requisitions").fetchone() == (
            4,
            10,
        )
