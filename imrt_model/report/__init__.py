"""Charts and tables, and the files made of them."""
