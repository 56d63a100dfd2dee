"""What a shell reports for a process that was ended by SIGINT, and by SIGPIPE."""

INTERRUPTED = 130
BROKEN_PIPE = 141
