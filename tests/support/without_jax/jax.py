"""On the path, this hides JAX, which only one example needs and a plain install lacks."""

raise ImportError("the tests hide JAX from the processes that they start")
