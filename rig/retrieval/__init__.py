"""The warehouse: jobs, the feed-read-divert loop, inventory and planning."""
