"""Spreadsheets in and out. A file is read in the one way that it can be meant, or refused with the row and the cure."""
