"""Users' files to one validated returns panel, and synthetic panels."""
