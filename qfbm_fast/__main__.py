"""`python -m qfbm_fast` is `qfbm`."""

from qfbm_fast.cli import main

if __name__ == "__main__":
    main()
