"""Forward models: sensors, and the objects under them."""
