"""What users write: symbols, switches, the parser, and checks of their expressions."""
