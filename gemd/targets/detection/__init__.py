"""Finding anomalies in a walk over a whole field: levelling, lag, the map and the picks."""
