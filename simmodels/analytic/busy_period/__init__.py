"""The M/G/1 busy period: its moments as formulas or numbers, and its transform."""
