"""What serves earlier releases' names and files. Only `rejnet._moved` leads here."""
