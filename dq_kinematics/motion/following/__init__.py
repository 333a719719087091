"""Following a live target, one compiled step at a time. step.py explains the method."""
