"""The peaks of a dual polynomial or of a residual, over r and f."""
