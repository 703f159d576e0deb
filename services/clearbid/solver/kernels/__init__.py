"""The compiled hot loops. They see arrays only, and always minimise cost."""
