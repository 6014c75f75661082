"""Released names that today's code no longer uses. rejnet/_moved.py leads here."""
