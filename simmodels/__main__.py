"""`python -m simmodels` is the `simmodels` command."""

from simmodels.cli import main

if __name__ == "__main__":
    main()
