"""What every HTTP service shares: tokens, request guards, TLS, pages and the server."""
