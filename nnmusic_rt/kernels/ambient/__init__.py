"""The inner loops of `operational/`, which analyses long records under unknown forcing."""
