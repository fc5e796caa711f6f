"""Time per frame, as a ratio to peers that run in turns with us in one process."""
