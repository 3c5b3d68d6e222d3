"""Kafka settings, security, clients and topics."""
