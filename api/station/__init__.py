"""The HTTP service of a station. The audit trusts nothing that it says."""
