"""Reading cohort tables."""
