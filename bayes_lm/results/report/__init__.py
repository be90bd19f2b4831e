"""A fit as one HTML page. Users' names are in its text, and never in its pictures."""
