"""All that touches Ray's start-up, addresses and jobs."""
