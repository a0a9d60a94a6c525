"""`python -m train.qlearning` is `ambulance train qlearning`."""

import sys

from train.cli import main

if __name__ == "__main__":
    main(["train", "qlearning", *sys.argv[1:]])
