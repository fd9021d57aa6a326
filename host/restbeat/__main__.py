"""`python -m restbeat`, the same as the `restbeat` command."""

from restbeat.cli import main

if __name__ == "__main__":
    main()
