"""What a small sample of the pixels shows of a band: its native resolution, and which bands it is like."""
