"""The ways in: the command line, the stations' and the audit's HTTP services, and their pages."""
