"""HTTP clients of a station."""
