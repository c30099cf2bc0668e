"""Reading a scenario: from text through YAML and overrides to a checked Scenario."""
