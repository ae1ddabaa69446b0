"""Goals: the kinds of limit, their syntax, and prescriptions."""
