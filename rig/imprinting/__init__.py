"""The precinct: nonces, safe placement, the ledger, opening and closing the polls."""
