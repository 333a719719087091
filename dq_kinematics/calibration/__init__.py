"""Fitting anchors and length offsets to measurements."""
