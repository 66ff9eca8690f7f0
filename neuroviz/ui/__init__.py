"""The Streamlit pieces, grouped by the page that they serve, and the server."""
