"""From users' files to checked and prepared tables."""
