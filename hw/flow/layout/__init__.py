"""Places and routes a unit, and measures it with its wires and glitches."""
