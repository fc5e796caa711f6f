"""The compiled per-frame path: a file per algorithm. Nothing here is public."""
