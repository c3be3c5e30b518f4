"""Tables to the terminal, figures, LaTeX, Markdown and HTML."""
