"""Reads exported streams, and runs them through units in the testbench."""
