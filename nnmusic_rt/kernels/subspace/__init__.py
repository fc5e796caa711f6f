"""The signal subspace of the block Hankel matrix, and the completion of its holes."""
