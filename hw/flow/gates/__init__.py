"""Maps a unit to ASAP7 cells, simulates the gates, and estimates their power before layout."""
