"""Tiles of one pass, joined into one scene."""
