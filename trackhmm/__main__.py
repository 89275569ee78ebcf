"""`python -m trackhmm`, for where the command is not on the path."""

from trackhmm.cli import main

if __name__ == "__main__":
    main()
