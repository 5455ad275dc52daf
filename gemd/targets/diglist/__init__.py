"""From the outcomes of many surveys to a ranked list."""
