"""The public functions. Each checks its arguments, and only then imports the engine, which takes a second."""
