"""Released names whose job has gone, as thin adapters. Only `rejnet._moved` leads here."""
