"""What a long compiled loop calls now and then, so that a solve can be stopped inside it."""


def checkpoint() -> None:
    """Entering any Python function lets other threads and signal handlers run, and raises what they have sent."""
