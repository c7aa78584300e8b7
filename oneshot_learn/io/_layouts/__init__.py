"""The ways in which labs lay a test out, one to a module.

`across` and `dates` rewrite the table into plainer columns. `groups`, `devices` and `start_end`
turn the rows into a test, and `readouts` recognises rows that follow the same units.
"""
