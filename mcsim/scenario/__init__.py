"""What a user asks for: the keys of a scenario, and the requests and limits of a run."""
