"""The description length of an explanation, by which all choices are made."""
