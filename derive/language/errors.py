"""The one error that derive raises for bad input."""


class ExpressionError(ValueError):
    """An expression that cannot be read, or has no meaning where it stands.

    `role` says which one: "kernel", "cost", "parameters" and so on.

    >>> from derive import ExpressionError, derivation
    >>> try:
    ...     derivation(kernel="1 - y**2")
    ... except ExpressionError as error:
    ...     print(error.role)
    kernel
    """

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


def quoted(text: str, position: int = 0, width: int = 70) -> str:
    """`text` on one line, in quotes, cut down to the part around `position`."""
    start = max(0, min(position - width // 2, len(text) - width))
    part = "".join(c if c.isprintable() else " " for c in text[start : start + width])
    before = "…" if start > 0 else ""
    after = "…" if start + width < len(text) else ""
    return f'"{before}{part}{after}"'
