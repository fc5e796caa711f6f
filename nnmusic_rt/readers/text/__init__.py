"""Tables in text, however they are spelled."""
