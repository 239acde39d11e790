"""Train an agent and grade it exactly. The same as `sdsp train`; see `python train.py --help`."""

import sys

from sdsp_agents.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
