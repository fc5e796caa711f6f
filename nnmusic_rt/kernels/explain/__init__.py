"""method="fit": explanations of a frame are proposed and scored, and the best is kept.

An explanation is an onset, the samples set aside, and the model of the rest.
"""
