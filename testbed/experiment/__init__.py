"""Playing a scenario's flows and events on either engine, and measuring the outcome."""
