"""The builders of each type's rows."""
