"""The inspected observation: the failures in a spell are counted at its end."""
