"""Following a run and its tangents, as shooting and surveying both do."""
