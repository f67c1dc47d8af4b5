"""STAC items: their assets, and where those lead."""
