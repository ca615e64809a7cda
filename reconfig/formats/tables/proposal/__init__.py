"""The command that a refusal proposes."""
