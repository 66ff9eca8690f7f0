"""Streamlit pieces that the pages use."""
