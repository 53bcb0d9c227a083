"""The audit's HTTP service: pages for boards, the lead and observers, and the printable report."""
