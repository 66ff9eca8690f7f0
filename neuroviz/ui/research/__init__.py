"""The pages on cohorts and models."""
