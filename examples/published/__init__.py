"""Published figures, each beside what mrjax computes from the same inputs."""
