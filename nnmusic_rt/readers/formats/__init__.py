"""One module for each binary format. Those that need a library import it when called."""
