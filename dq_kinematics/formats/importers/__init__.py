"""Other tools' robot files, one module for each."""
