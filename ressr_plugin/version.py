"""The one version number; a test holds metadata.txt and CITATION.cff to it."""

VERSION = "0.3.0"
