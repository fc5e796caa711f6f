"""Cutting a running signal into frames: every hop, or at each strike."""
