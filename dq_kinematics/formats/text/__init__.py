"""Encodings, cells, tables, YAML, XML and safe writing."""
