"""From the fitted poles to a result: resonances, error bars, the verdict and tracks."""
