"""The trajectory node's side: the queue of requests, and the running motion."""
