"""Finding the files that the user means, in folders and archives."""
