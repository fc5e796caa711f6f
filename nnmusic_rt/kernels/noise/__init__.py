"""The noise of an explanation: its spectrum, its level in time, and the filter that whitens it."""
