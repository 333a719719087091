"""What the nodes share: messages, parameters, diagnostics and spinning."""
