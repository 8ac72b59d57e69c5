"""`python -m variates` is the `variates` command."""

from variates.cli import main

if __name__ == "__main__":
    main()
