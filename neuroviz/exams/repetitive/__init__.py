"""Repetitive movements: tapping, fists, turning, stamping, reaching and rolling."""
