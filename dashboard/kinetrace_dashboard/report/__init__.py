"""What is taken away to be read: the HTML report and the script that repeats an analysis."""
