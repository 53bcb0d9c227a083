"""One small interface per role, and one file per device protocol."""
