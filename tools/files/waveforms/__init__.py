"""Waveform files to features."""
