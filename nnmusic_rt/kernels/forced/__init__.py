"""The loops over every pole and line that a fit to a measured force spends its time in."""
