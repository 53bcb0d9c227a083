"""CVRs and manifests: one model, and one file per vendor format."""
