"""The page for the person who signs an award: its figures, its charts and its words."""
