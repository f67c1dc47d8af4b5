"""A finer image of another source, whose detail the scene borrows."""
