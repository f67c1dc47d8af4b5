"""Which stored values are no measurement."""
