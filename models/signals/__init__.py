"""From waveforms and features to one degradation signal."""
