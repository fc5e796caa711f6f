"""From the caller's samples to a frame of unit size: holes, channels and the band filter."""
