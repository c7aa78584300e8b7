"""Newton's method, the search and restricted fits. Nothing here knows a distribution."""
