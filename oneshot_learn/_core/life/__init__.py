"""What life is: laws, families, exposure, duds and immune units. Not how it is watched."""
