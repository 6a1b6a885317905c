"""Tasks, and the threads and executors that run them."""
