"""`python -m ui` is the `brinkwatch` command."""

from ui.cli import main

if __name__ == "__main__":
    main()
