"""What is modelled, and what is measured of it. Theory and simulation both start here."""
