"""Take each of Sparecast's orders once: python take_orders.py HOST:PORT DATABASE [TOPIC]

Kafka may deliver an order again, after a crash here or in a worker, but always with the same
`id`. So the `id` is the table's primary key, and Kafka is told only once the row is stored.
Needs kafka-python alone. Runs until Ctrl-C.
"""

import json
import sqlite3
import sys
from contextlib import closing, suppress

from kafka import KafkaConsumer

TABLE = """CREATE TABLE IF NOT EXISTS requisitions (
    id TEXT PRIMARY KEY, part TEXT, quantity INTEGER, needed_by TEXT, reason TEXT)"""
INSERT = """INSERT INTO requisitions VALUES (:id, :part, :quantity, :needed_by, :reason)
    ON CONFLICT (id) DO NOTHING"""


def take_orders(broker: str, path: str, topic: str = "sparecast.orders") -> None:
    consumer = KafkaConsumer(
        topic,
        bootstrap_servers=broker,
        group_id=f"purchasing-{topic}",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        allow_auto_create_topics=False,
    )
    with closing(consumer), closing(sqlite3.connect(path)) as database:
        database.execute(TABLE)
        for message in consumer:
            order = json.loads(message.value)
            with database:  # whatever else must happen once belongs in this transaction
                is_new = database.execute(INSERT, order).rowcount
            if is_new:
                print(f"Buy {order['quantity']} of {order['part']}: {order['reason']}", flush=True)
            consumer.commit()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with suppress(KeyboardInterrupt):
        take_orders(*sys.argv[1:])
