"""The course: simulated cases, the lessons that show them, and the quiz. No patient was fitted."""
