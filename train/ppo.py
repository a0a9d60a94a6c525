"""`python -m train.ppo` is `ambulance train ppo`."""

import sys

from train.cli import main

if __name__ == "__main__":
    main(["train", "ppo", *sys.argv[1:]])
