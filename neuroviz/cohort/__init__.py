"""Statistics and models on tables with a row per recording."""
