"""What users write: symbols, switches, the parser and the catalogue."""
