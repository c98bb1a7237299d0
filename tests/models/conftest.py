import pytest


class Log:
    """An observer that keeps the notes, and presses Ctrl-C after step `stop_at`."""

    def __init__(self, stop_at=None):
        self.notes, self.stop_at = [], stop_at

    def stepped(self, done, steps):
        if done == self.stop_at:
            raise KeyboardInterrupt

    def note(self, message):
        self.notes.append(message)


@pytest.fixture(scope="session")
def log():
    return Log
