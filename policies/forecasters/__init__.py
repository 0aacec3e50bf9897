"""How policies forecast wind and sun: the shipped forecasters, and the adapter of a user's."""
