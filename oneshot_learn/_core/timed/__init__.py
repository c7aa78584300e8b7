"""The timed observation: each failure's time is known."""
