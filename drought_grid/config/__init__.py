"""The YAML file and its models."""
