"""`nnmusic-calib`, the offline tuner. Its interface is the command; see docs/calibration.md."""
