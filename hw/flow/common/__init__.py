"""What all jobs share: the units, their RTL, and how tools are found and run."""
