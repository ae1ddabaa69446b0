"""The files that reports are written as."""
