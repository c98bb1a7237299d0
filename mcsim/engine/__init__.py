"""From a scenario to error rates: tables, chunks of trials, tallies and searches."""
