"""Survey files: `respondents` reads one, `formats` tells its kind, and the rest find its answers."""
