"""What the numbers themselves show, where a file does not say what they are."""
