"""`python -m liarnum`."""

from liarnum.cli import main

if __name__ == "__main__":
    main()
