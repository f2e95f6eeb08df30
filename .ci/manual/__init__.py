"""What render_site.py does before Quarto and after it."""
