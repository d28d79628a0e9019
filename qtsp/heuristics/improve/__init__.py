"""Methods that improve a tour."""
