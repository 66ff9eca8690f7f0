"""All knowledge of file formats."""
