"""Three replicated Kafka nodes on loopback."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from kafka import TopicPartition
from kafka.protocol.metadata import FindCoordinatorRequest

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import Connection
from sparecast.streams.kafka.topics import described
from sparecast.tools.broker.child import free_port
from sparecast.tools.broker.local import LocalKafka, Member, missing_tools, new_cluster_id
from support import unavailable
from support.cluster import wait_until

SETTINGS = {
    "default.replication.factor": "3",
    "offsets.topic.replication.factor": "3",
    "min.insync.replicas": "2",
    "auto.leader.rebalance.enable": "false",
    "controlled.shutdown.enable": "true",
    "broker.session.timeout.ms": "4000",
    "replica.lag.time.max.ms": "6000",
}


class Replicas:
    """`nodes` are the `LocalKafka` by their ids."""

    def __init__(self, folder):
        cluster, controllers = new_cluster_id(), [free_port() for _ in range(3)]
        self.nodes = {
            n: LocalKafka(None, folder / str(n), SETTINGS, member=Member(cluster, n, controllers))
            for n in (1, 2, 3)
        }
        self.address = ",".join(node.address for node in self.nodes.values())
        self._connection = Connection(self.address)

    def ask(self, question):
        return clients.ask(self._connection, question, 60)

    def partitions(self, topic):
        (found,) = self.ask(lambda admin: list(described(admin, [topic])))
        return {partition["partition_index"]: partition for partition in found["partitions"]}

    def coordinator(self, group):
        with clients.network(self._connection) as network:
            request = FindCoordinatorRequest(key=group, key_type=0, max_version=3)
            return network.send_and_receive(network.least_loaded_node(), request).node_id

    def kill(self, number):
        self.nodes[number].send_signal(signal.SIGKILL)
        self.nodes[number].stop()

    def await_failover(self, number):
        """Wait until a node that is gone leads nothing."""

        def moved(admin):
            partitions = [p for topic in admin.describe_topics() for p in topic["partitions"]]
            return all(p["leader_id"] not in (number, -1) for p in partitions)

        wait_until(lambda: self.ask(moved), "other leaders")

    def heal(self):
        """Wake or start every node, and wait until all replicas are in sync."""
        for node in self.nodes.values():
            node.send_signal(signal.SIGCONT)
        with ThreadPoolExecutor() as pool:
            list(pool.map(LocalKafka.start, [n for n in self.nodes.values() if not n.running()]))

        def in_sync():
            with suppress(InputError):
                topics = self.ask(lambda admin: admin.describe_topics())
                partitions = [partition for topic in topics for partition in topic["partitions"]]
                return all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in partitions)

        wait_until(in_sync, "all replicas to be in sync")

    def move_leaders(self, topic):
        """Hand each partition to its next replica, as an administrator would."""
        orders = {}
        for number, partition in self.partitions(topic).items():
            others = [node for node in partition["replica_nodes"] if node != partition["leader_id"]]
            orders[TopicPartition(topic, number)] = [*others, partition["leader_id"]]

        def moved(admin):
            admin.alter_partition_reassignments(orders)
            admin.elect_leaders(0, {topic: [p.partition for p in orders]}, raise_errors=False)
            now = self.partitions(topic)
            return all(now[p.partition]["leader_id"] == nodes[0] for p, nodes in orders.items())

        wait_until(lambda: self.ask(moved), f"new leaders of {topic}")


@contextmanager
def three_nodes(folder):
    if problem := missing_tools():
        unavailable(problem)
    replicas = Replicas(folder)
    try:
        replicas.heal()
        yield replicas
    finally:
        for number in replicas.nodes:  # the last could not stop in order, with no quorum left
            replicas.kill(number)
