"""The modules of the built-in models. `liarnum generate` writes them."""
