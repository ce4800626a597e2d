"""Names, text and tables as people read them."""
