"""The `sdsp` command. Each subcommand's module has its flags beside what it does."""

from sdsp_agents.cli.command import main
