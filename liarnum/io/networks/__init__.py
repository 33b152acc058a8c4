"""Networks: `graphs` takes one in any form, `edge_lists` reads a file, and `edges` checks and holds it."""
