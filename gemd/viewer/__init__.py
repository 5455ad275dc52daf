"""The operator's page, served as a client of the stream."""
