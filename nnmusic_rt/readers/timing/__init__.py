"""From time stamps to a rate, and to the place of each row among the samples."""
