"""`python -m unpopular_bayes`."""

from unpopular_bayes.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
