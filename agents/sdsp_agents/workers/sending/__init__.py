"""Send a user's trainer to a worker: find its code, tell whether it has changed, and load it there."""
