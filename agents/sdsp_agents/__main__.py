"""`python -m sdsp_agents` is the `sdsp` command."""

from sdsp_agents.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
