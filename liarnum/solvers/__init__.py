"""The methods. Each is a function from a scenario to a `Solution`, and knows no cost and no kernel."""
