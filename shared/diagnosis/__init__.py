"""What a waveform suggests is wrong with a machine. Gateways and `analyze waveform` run the same rules."""
