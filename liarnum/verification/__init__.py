"""Checking a model, and claims about it.

`scenarios` gathers the checks that apply to a scenario. `stepping`, `kinetic` and `steering` compare the
generated code with `reference`, which evaluates SymPy's expressions directly. `meetings` and `runs` check a
user's own claims. All look for counterexamples with `search`, and report them as `findings`. `meetings` first
tries `proofs`.
"""
