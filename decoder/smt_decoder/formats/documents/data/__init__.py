"""JSON, YAML and tables, of which only the strings that are language are translated."""
