"""The experiments of Li, Mansour and Wakin: `python -m tools.experiments`. See docs/paper.md."""
