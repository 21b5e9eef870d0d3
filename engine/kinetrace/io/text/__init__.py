"""Tables in text: their encoding, dialect, cells and column names."""
