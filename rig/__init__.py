"""The work itself: imprinting, retrieval, the audit and election files."""
