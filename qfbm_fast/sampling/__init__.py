"""The public samplers, their combinations, and the one stream that runs them."""
