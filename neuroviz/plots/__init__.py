"""Plotly figures and HTML tables, shared by pages, notebooks and reports."""
