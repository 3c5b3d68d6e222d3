"""How a client logs in to a secured cluster: TLS, SASL and tokens."""
