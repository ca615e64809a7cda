"""What all studies share: options, progress, Ctrl-C, parallel work and stored files."""
