"""Image in, ID out; and how an ID is spelled and drawn."""
