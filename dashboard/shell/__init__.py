"""What every page shares: the visitor's state, background jobs, links and drawing."""
